"""This module holds what a fund's decision comes to."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd

from esgflow.funds.account import Account
from esgflow.funds.status import DecisionStatus
from esgflow.market.doubts.doubt import Doubt

AlertKind = Literal[
    "no_result",
    "no_orders",
    "doubted_price",
    "doubt",
    "prices",
    "holdings",
    "forced_sales",
    "limit",
    "ratings",
    "carbon",
    "benchmark",
    "adjustment",
    "instructions",
    "liquidity",
    "compliance",
]


class Alert(NamedTuple):
    """An alert is something that a manager must know before sending the orders.

    One that ``is_about_doubts`` only repeats the fund's share of the day's doubts.
    """

    kind: AlertKind
    message: str
    is_about_doubts: bool = False


@dataclass
class Decision:
    """A decision holds what was found for one mandate on one day, even if that ended without weights.

    Each frame has the columns of the view that is named beside it, less the date and the mandate. A frame with no rows
    may have no columns.

    Attributes:
        status: How it ended. Only ``ok``, ``adjust`` and ``hold`` have weights.
        weights: The target share of the fund in each stock, by ticker.
        trades: The orders (trades).
        limits: The state of each limit (mandate_limits).
        compliance: The state of every rule, as held and after the orders (compliance_checks).
        reasons: The parts of each active weight (mandate_reasons).
        tradeoffs: What each ESG rule costs (mandate_tradeoffs).
        active_weights: The weights beside the benchmark's (active_weights).
        held_weights: The holdings' weights, before the flow and the orders (held_weights).
        risk_contributions: Where its tracking error comes from (risk_contributions).
        scores: The score beside the benchmark's, under each provider (mandate_scores).
        doubted_prices: The stocks that are not traded, with the reason (doubted_prices).
        doubts: The doubts that bear on it.
        unrated: For each provider, the stocks to choose among that it does not rate.
        figures: Those columns of mandate_summary that have a value.
        alerts: What to know before sending the orders, with doubted prices first.
        notes: What else there is to know.
        account: The holdings, if it has any that could be read.
    """

    status: DecisionStatus = "skipped"
    weights: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    trades: pd.DataFrame = field(default_factory=pd.DataFrame)
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)
    compliance: pd.DataFrame = field(default_factory=pd.DataFrame)
    reasons: pd.DataFrame = field(default_factory=pd.DataFrame)
    tradeoffs: pd.DataFrame = field(default_factory=pd.DataFrame)
    active_weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    held_weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    risk_contributions: pd.DataFrame = field(default_factory=pd.DataFrame)
    scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    doubted_prices: pd.DataFrame = field(default_factory=pd.DataFrame)
    doubts: list[Doubt] = field(default_factory=list)
    unrated: dict[str, pd.Index] = field(default_factory=dict)
    figures: dict[str, object] = field(default_factory=dict)
    alerts: list[Alert] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    account: Account | None = None

    @property
    def message(self) -> str | None:
        """Return the alerts, the notes and a description of the holdings as one text."""
        parts = [*(alert.message for alert in self.alerts), *self.notes]
        if self.account is not None:
            parts.append(self.account.description)
        return "; ".join(parts) or None
