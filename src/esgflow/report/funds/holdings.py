"""These blocks show a client what a fund holds: its largest stocks, its sectors and its scores."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.published.rows import ViewRows
from esgflow.report import _names
from esgflow.report._blocks import Block, Column, table, with_values

SHOWN_STOCKS = 10
SHOWN_SECTORS = 12
SIDE_BY_SIDE = {
    "weight": Column("Fund", ".2%"),
    "benchmark": Column("Benchmark", ".2%"),
    "active": Column("Difference", "+.2%", has_bars=True),
}


@dataclass(frozen=True)
class ShownWeights:
    """These are the weights that stand for a fund on its sheet.

    Attributes:
        weights: Each stock's share of the fund, by ticker.
        benchmark: Its share of the benchmark. This is empty if none is stored for the date.
        whose: A sentence that says which weights they are.
    """

    weights: dict[str, float]
    benchmark: dict[str, float]
    whose: str


def active_weights(fund: PublishedFund) -> ViewRows:
    """Return the ticker, weight and benchmark_weight of each stock in the fund's target or its benchmark."""
    return fund.own("active_weights", "ticker, weight, benchmark_weight")


def weights_in(fund: PublishedFund, view: str) -> dict[str, float]:
    """Return the fund's target_weights or held_weights, by ticker."""
    return _by_ticker(fund.own(view, "ticker, weight"), "weight")


def _by_ticker(rows: ViewRows, column: str) -> dict[str, float]:
    return dict(zip(rows["ticker"].tolist(), rows[column].tolist(), strict=True))


def shown_weights(fund: PublishedFund) -> ShownWeights | None:
    """Return what the fund holds, or else its target. For a date that was not run, its record's last weights serve."""
    benchmark = _by_ticker(active_weights(fund), "benchmark_weight")
    if held := weights_in(fund, "held_weights"):
        return ShownWeights(
            held, benchmark, "As held, before the day's orders." if len(fund.own("trades")) else "As held."
        )
    if target := weights_in(fund, "target_weights"):
        return ShownWeights(target, benchmark, "Target weights.")
    if fund.summary is not None or fund.has_holdings:
        return None
    last = fund.answer("""
        SELECT mandate, date, ticker, weight FROM fund_weights WHERE date <= $day
        QUALIFY date = max(date) OVER (PARTITION BY mandate) ORDER BY ALL
    """)
    if not len(last):
        return None
    return ShownWeights(
        _by_ticker(last, "weight"), {}, f"After the simulated trades of {last['date'][0].item():%Y-%m-%d}."
    )


def largest_holdings(fund: PublishedFund, shown: ShownWeights) -> Block:
    """Show the largest weights, beside the benchmark's."""
    tickers = sorted(shown.weights, key=shown.weights.__getitem__, reverse=True)[:SHOWN_STOCKS]
    rows = [
        {"company": company} | _compared(shown, shown.weights[ticker], shown.benchmark.get(ticker, 0.0))
        for ticker, company in zip(tickers, _names.companies(fund.results, tickers), strict=True)
    ]
    columns = {"company": Column("Company"), "weight": SIDE_BY_SIDE["weight"], "benchmark": SIDE_BY_SIDE["benchmark"]}
    together = sum(shown.weights[ticker] for ticker in tickers)
    reading = f"{shown.whose} These {len(tickers)} of {len(shown.weights):,} are {together:.1%} of the fund."
    return table("Largest holdings", reading, rows, with_values(rows, columns))


def _compared(shown: ShownWeights, weight: float, benchmark: float) -> dict[str, object]:
    return {"weight": weight} | ({"benchmark": benchmark, "active": weight - benchmark} if shown.benchmark else {})


def sectors(fund: PublishedFund, shown: ShownWeights) -> list[Block]:
    """Show the largest sectors beside the benchmark's, if the stocks have any."""
    register = fund.results.once(_names.register)
    sums: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for side, weights in enumerate((shown.weights, shown.benchmark)):
        for ticker, weight in weights.items():
            sums[register.sectors[register.places[ticker]]][side] += weight
    if set(sums) == {""}:
        return []
    ranked = sorted(sums.items(), key=lambda item: -item[1][0])
    if len(ranked) > SHOWN_SECTORS:
        ranked[SHOWN_SECTORS:] = [("Others", np.sum([both for _, both in ranked[SHOWN_SECTORS:]], axis=0).tolist())]
    rows = [{"sector": sector or "No sector"} | _compared(shown, *both) for sector, both in ranked]
    cash = 1 - sum(shown.weights.values())
    reading = shown.whose + (f" Cash is {cash:.2%}." if abs(cash) >= 5e-5 else "")
    return [table("Sectors", reading, rows, with_values(rows, {"sector": Column("Sector"), **SIDE_BY_SIDE}))]


def scores(fund: PublishedFund) -> list[Block]:
    """Show the fund's score beside the benchmark's under each provider: as held, if it has holdings."""
    rows = []
    for row in fund.own("mandate_scores"):
        own, rated = (row.held_esg, row.held_coverage) if pd.notna(row.held_coverage) else (row.esg, row.coverage)
        compared = {"esg": own, "benchmark": row.benchmark_esg, "lead": own - row.benchmark_esg}
        rows.append({"provider": row.provider, "rated": rated} | compared)
    columns = {
        "provider": Column("Rater"),
        "esg": Column("Fund", ".1f"),
        "benchmark": Column("Benchmark", ".1f"),
        "lead": Column("Lead", "+.1f"),
        "rated": Column("Rated", ".0%"),
    }
    reading = "From 0 to 100, and higher is better. Unrated stocks are left out of the means."
    return [table("ESG scores", reading, rows, columns)] if rows else []
