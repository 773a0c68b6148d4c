"""The data dictionary in docs/views.md is made from the table contracts. `make docs` writes it."""

from collections.abc import Iterable

from esgflow.warehouse.catalog import has_latest
from esgflow.warehouse.contracts import Contract, contracts

INTRODUCTION = """\
# Data dictionary

Generated from `sql/contracts` by `make docs`. Key columns are **bold**, and `?` marks a column that may be null.
`run_id`, which most views have, names the run that wrote the row. [Querying](querying.md) explains the `latest_` and
`history.` forms.
"""


def data_dictionary(stages: Iterable[str]) -> str:
    """Return the page's Markdown: the runs, the inputs, the tables of ``stages`` in that order, and the studies."""
    lines = [INTRODUCTION]
    titles = {"runs": "Runs", "inputs": "Inputs"} | {stage: f"Stage `{stage}`" for stage in stages}
    titles["study"] = "Studies"
    for group, title in titles.items():
        members = [contract for contract in contracts().values() if contract.group == group]
        if members:
            lines += [f"## {title}\n", *map(_describe, members)]
    return "\n".join(lines)


def _describe(contract: Contract) -> str:
    forms = []
    if has_latest(contract):
        forms.append(f"`latest_{contract.name}`")
    if contract.has_history:
        forms.append(f"`history.{contract.name}`")
    also = f" Also {' and '.join(forms)}." if forms else ""
    lines = [f"### {contract.name}\n", f"{contract.about}{also}\n", "| Column | Type | Meaning |\n|---|---|---|"]
    for column in contract.columns:
        name = f"**{column.name}**" if column.name in contract.key else column.name
        if name != "run_id":
            lines.append(f"| {name} | {column.type.lower()}{'?' if column.nullable else ''} | {column.comment} |")
    return "\n".join(lines) + "\n"
