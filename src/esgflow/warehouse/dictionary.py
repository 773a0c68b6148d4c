"""docs/views.md, from the table contracts. `make docs` writes it."""

from esgflow.warehouse.catalog import has_latest
from esgflow.warehouse.contracts import contracts

GROUPS = (
    *("runs", "inputs", "sort", "regress", "var", "scenarios", "optimize", "options", "shadow_rate", "backtest"),
    *("allocate", "preferences", "mandates"),
)
INTRODUCTION = """\
# Data dictionary

Generated from `sql/contracts` by `make docs`. Key columns are **bold**, and `?` marks a column that may be null.
`run_id`, which most views have, names the run that wrote the row. [Querying](querying.md) explains the `latest_` and
`history.` forms.
"""


def data_dictionary() -> str:
    lines = [INTRODUCTION]
    for group in GROUPS:
        lines.append(f"## {group.capitalize()}\n" if group in ("runs", "inputs") else f"## Stage `{group}`\n")
        for contract in (contract for contract in contracts().values() if contract.group == group):
            forms = [f"`latest_{contract.name}`"] * has_latest(contract)
            forms += [f"`history.{contract.name}`"] * contract.has_history
            also = f" Also {' and '.join(forms)}." if forms else ""
            lines += [
                f"### {contract.name}\n",
                f"{contract.about}{also}\n",
                "| Column | Type | Meaning |\n|---|---|---|",
            ]
            for column in contract.columns:
                name = f"**{column.name}**" if column.name in contract.key else column.name
                if name != "run_id":
                    lines.append(f"| {name} | {column.type.lower()}{'?' * column.nullable} | {column.comment} |")
            lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(data_dictionary(), end="")
