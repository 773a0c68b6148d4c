"""These blocks show a manager every stock with the reasons for its weight, and where the tracking error comes from."""

from collections import defaultdict

import numpy as np
import pandas as pd

from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.published.rows import ViewRows
from esgflow.models.common import Array, Integers
from esgflow.report import _listing, _names
from esgflow.report._blocks import Block, Column, LongTable, table
from esgflow.report.funds._attribution import factor_group
from esgflow.report.funds._wording import cause_title, how_to_explain
from esgflow.report.funds.holdings import active_weights

WEIGHT, ACTIVE = ".3%", "+.3%"
_CONTRIBUTIONS = """
    SELECT mandate, item, contribution FROM risk_contributions WHERE as_of = $day AND method = $method ORDER BY 1
"""


def all_stocks(fund: PublishedFund) -> list[Block]:
    """List each stock of the fund and its benchmark, furthest from the benchmark first. A search finds the others."""
    register, active = fund.results.once(_names.register), active_weights(fund)

    def spread(rows: ViewRows, column: str, tickers: str = "ticker") -> Array:
        return np.bincount(register.places_of(rows[tickers]), rows[column], len(register.places)).astype(float)

    held = spread(fund.own("held_weights", "ticker, weight"), "weight")
    target = spread(active if len(active) else fund.own("target_weights", "ticker, weight"), "weight")
    benchmark = spread(active, "benchmark_weight")
    places = np.flatnonzero(held + target + benchmark)
    if not len(places):
        return []
    places = places[np.argsort(-np.abs(target - benchmark)[places], kind="stable")]
    columns = [_listing.companies(places), *[_listing.sectors(places)] * any(register.sectors)]
    for heading, weights in (("Held", held), ("Target", target), ("Benchmark", benchmark)):
        columns += [_listing.numbers(heading, weights[places], WEIGHT)] if weights.any() else []
    reading = "Search for any stock, held or not. Click a heading to sort."
    if len(active):
        risk = spread(fund.answer(_CONTRIBUTIONS, method="stock"), "contribution", "item")
        columns.append(_listing.numbers("Active", (target - benchmark)[places], ACTIVE))
        columns += [_listing.numbers("Risk, bp", 1e4 * risk[places], "+.1f")] if risk.any() else []
        why, words = _reasons(fund, places, (target - benchmark)[places])
        columns.append(why)
        reading += f" Active is the target less the benchmark, and risk its part of the tracking error. {words}"
    others = "Not in its benchmark" if fund.settings.follows_index else "Not in its benchmark, and not chosen"
    return [LongTable("Every stock", reading, {"columns": columns, "otherStocks": others})]


def _reasons(fund: PublishedFund, places: Integers, active: Array) -> tuple[_listing.Content, str]:
    """Return the column that splits each active weight, and the words on it."""
    register, decided = fund.results.once(_names.register), fund.last_decision
    if decided is None:
        return _listing.parts(
            "Why", np.zeros((len(places), 0)), [], ACTIVE, ""
        ), f"No reasons are stored. {how_to_explain(fund)}"
    rows = decided.own("mandate_reasons", "reason, ticker, active_weight")
    codes, names = pd.factorize(rows["reason"])
    amounts = np.zeros((len(register.places) + 1, len(names)))  # the last row takes the stocks that have since gone
    amounts[[register.places.get(ticker, -1) for ticker in rows["ticker"]], codes] = rows["active_weight"]
    amounts, titles = amounts[places], [cause_title(decided, name) for name in names]
    rest = active - amounts.sum(axis=1)
    words = "The reasons add up to the active weight. Trading costs stand for a trade that is not worth making."
    if not fund.settings.follows_index:
        amounts, titles = np.column_stack([amounts, rest]), [*titles, "Its return, risk and score, within the limits"]
    elif decided is not fund:
        amounts, titles = np.column_stack([amounts, rest]), [*titles, "Since the rebalance"]
        words = (
            f"The reasons are those on {decided.results.as_of}, when the fund last decided, and what has moved since."
        )
    return _listing.parts("Why", amounts, titles, ACTIVE, "At its benchmark weight"), words


def risk_by_factor(fund: PublishedFund) -> list[Block]:
    """Show the factors' parts of the predicted tracking error."""
    parts: dict[str, float] = defaultdict(float)
    for row in fund.answer(_CONTRIBUTIONS, method="factor"):
        parts[_names.plain(factor_group(row.item))] += row.contribution
    if not any(parts.values()):
        return []
    ranked = [*sorted(parts.items(), key=lambda part: -part[1]), ("Total", sum(parts.values()))]
    rows = [{"factor": factor, "part": 1e4 * part} for factor, part in ranked]
    columns = {"factor": Column("Factor"), "part": Column("Basis points", "+.1f", has_bars=True)}
    reading = "The predicted tracking error of the target weights. A negative part hedges the others."
    return [table("Where the risk comes from", reading, rows, columns)]
