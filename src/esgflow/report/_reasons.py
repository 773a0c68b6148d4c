"""Why a fund against an index has its weights, and what its ESG rules cost."""

from dataclasses import replace

import pandas as pd

from esgflow._wording import limit_format
from esgflow.report._blocks import Block, table
from esgflow.report._results import Results

SHOWN_STOCKS, SHOWN_REASONS = 15, 3


def explanations(results: Results, mandate: str) -> list[Block]:
    """Of its last decision."""
    query = "SELECT max(as_of) FROM mandate_summary WHERE mandate = ? AND as_of <= ? AND status = 'ok'"
    if (decided := results.sql.execute(query, [mandate, results.as_of]).fetchall()[0][0]) is None:
        return []
    then, when = replace(results, as_of=decided), "" if decided == results.as_of else f", as decided on {decided}"
    reasons, tradeoffs = (
        rows[rows["mandate"] == mandate] for rows in map(then, ("mandate_reasons", "mandate_tradeoffs"))
    )
    blocks: list[Block] = []
    if len(reasons):
        columns = {"ticker": ("Asset", ""), "active": ("Active weight", "+.2%"), "why": ("Main reasons", "")}
        reading = f"Each stock's weight less the benchmark's{when}. Its reasons add up to it."
        blocks.append(table("Largest active weights", reading, _largest(reasons), columns))
    if len(tradeoffs):
        bounds = zip(tradeoffs["limit_name"], tradeoffs["bound"], strict=True)
        shown = tradeoffs.assign(bound=["dropped" if pd.isna(b) else format(b, _spec(name)) for name, b in bounds])
        columns = {
            "limit_name": ("Rule", ""),
            "bound": ("Set at", ""),
            "tracking_error": ("Tracking error", ".2%"),
            "esg": ("Score", ".1f"),
        }
        reading = f"The same mandate with one rule changed{when}. A blank row cannot be met."
        blocks.append(table("What each rule costs", reading, shown, columns, folded=len(shown) > 20))
    return blocks


def _spec(limit_name: str) -> str:
    return "g" if limit_name.startswith("screens") else limit_format(limit_name)


def _largest(reasons: pd.DataFrame) -> pd.DataFrame:
    active, rows = reasons.groupby("ticker")["active_weight"].sum(), []
    for ticker in active.abs().nlargest(SHOWN_STOCKS).index:
        own = reasons[reasons["ticker"] == ticker].set_index("reason")["active_weight"]
        main = own[own.abs().nlargest(SHOWN_REASONS).index]
        rows.append((ticker, active[ticker], ", ".join(f"{name} {part:+.2%}" for name, part in main.items())))
    return pd.DataFrame(rows, columns=["ticker", "active", "why"])
