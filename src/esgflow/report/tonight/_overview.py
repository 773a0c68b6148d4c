"""Below the cards are the funds at a glance, and all of their orders."""

import numpy as np

from esgflow._wording import counted
from esgflow.funds.published.fund import PublishedFund
from esgflow.report import _listing, _names
from esgflow.report._blocks import Block, Column, LongTable, Tone, table, with_values
from esgflow.report.funds.details import decision_of

MOST_OPEN_FUNDS = 3


def overview(funds: list[PublishedFund]) -> list[Block]:
    """Return a table of the funds, and each fund's orders."""
    if not funds:
        return []
    rows = [
        {
            "fund": fund.name,
            "decision": decision_of(fund),
            "orders": f"{len(fund.own('trades')):,}" if fund.has_holdings else "no holdings",
            **{name: getattr(fund.summary, name, None) for name in ("names", "tracking_error", "esg", "benchmark_esg")},
        }
        for fund in funds
    ]
    troubled: dict[str, Tone] = {decision_of(fund): "bad" for fund in funds if not fund.has_weights}
    columns = {
        "fund": Column("Fund"),
        "decision": Column("Decision", tones=troubled),
        "orders": Column("Orders", is_number=True),
        "names": Column("Stocks", ",.0f"),
        "tracking_error": Column("Tracking error", ".2%"),
        "esg": Column("Score", ".1f"),
        "benchmark_esg": Column("Benchmark's score", ".1f"),
    }
    reading = "The figures are of tonight's target weights, and the tracking error is predicted."
    trading = [fund for fund in funds if len(fund.own("trades"))]
    orders = (_orders(fund, folded=len(trading) > MOST_OPEN_FUNDS) for fund in trading)
    return [table("The funds", reading, rows, with_values(rows, columns), wide=True), *orders]


def _orders(fund: PublishedFund, *, folded: bool) -> Block:
    rows = fund.own("trades")
    rows = rows.taking(np.argsort(rows["value"], kind="stable"))
    is_sale, currency = rows["shares"] < 0, fund.config.currency
    columns = [
        _listing.texts("Side", np.where(is_sale, "Sell", "Buy").tolist()),
        _listing.companies(fund.results.once(_names.register).places_of(rows["ticker"])),
        _listing.numbers(
            "Shares", np.abs(rows["shares"]), ",.4f" if (rows["shares"] % 1).any() else ",.0f", drops_zeros=True
        ),
        _listing.numbers("Price", rows["price"], ",.2f"),
        *([_listing.texts("Quoted in", rows["currency"])] if set(rows["currency"]) - {currency, None} else []),
        _listing.numbers("Value", rows["value"], "+,.0f"),
        _listing.numbers("Cost", rows["cost"], ",.2f"),
    ]
    reading = f"{counted(int(is_sale.sum()), 'sale')}, and then {counted(int((~is_sale).sum()), 'purchase')}."
    if currency:
        reading += f" Values and costs are in {currency}."
    return LongTable(f"Orders for {fund.name}", reading, {"columns": columns}, folded)
