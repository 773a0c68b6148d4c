"""This module notes which of the day's doubts bear on one fund, and which stocks they keep from being traded."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.config import Config, Mandate
from esgflow.funds.account import Account
from esgflow.funds.decision import _alerts
from esgflow.funds.decision.result import Decision
from esgflow.funds.gate import Gate, without_scenarios
from esgflow.funds.models import DayModels
from esgflow.funds.problem import Problem
from esgflow.market.doubts.doubt import ALL_EVIC, Doubt
from esgflow.market.snapshot import Snapshot


@dataclass(frozen=True)
class Night:
    """A night holds what all of its mandates share. Its scenarios leave out the doubted jumps."""

    snapshot: Snapshot
    config: Config
    gate: Gate
    models: DayModels


class DoubtNoter:
    """A noter adds the doubts on one mandate's prices and numbers to its ``decision``."""

    def __init__(self, mandate: Mandate, night: Night, decision: Decision) -> None:
        self._mandate, self._night, self._decision = mandate, night, decision
        method = night.config.scenario_method(mandate)
        self._scenarios = None if method is None else night.models.scenarios.get(method)

    def freeze(self, held: pd.Series, account: Account | None, eligible: pd.Index) -> dict[str, float]:
        """Return the weights that cannot be traded today, and say why."""
        night, decision = self._night, self._decision
        doubts = night.gate.stopped | ({} if account is None else account.doubts)
        doubts = {ticker: doubt for ticker, doubt in doubts.items() if ticker in held or ticker in eligible}
        self.note_doubts(doubts, account)
        closed = [ticker for ticker in night.snapshot.quotes.closed if ticker in held or ticker in eligible]
        if closed:
            decision.notes.append(f"not traded, since their market is closed: {listing(closed)}")
        unmodelled = {}
        if self._scenarios is not None:
            others = held.index.difference([*doubts, *closed])
            unmodelled = without_scenarios(others, self._scenarios, night.snapshot, night.config)
        if unmodelled:
            decision.doubted_prices = self._doubted_prices(doubts | unmodelled, account)
            decision.alerts += _alerts.unmodelled_holdings(unmodelled)
        if account is not None:
            decision.alerts += _alerts.recent_splits(night.snapshot, account)
            decision.alerts += _alerts.prices_far_from_close(account)
        return {ticker: float(held.get(ticker, 0.0)) for ticker in [*doubts, *closed, *unmodelled]}

    def note_doubts(self, doubts: dict[str, Doubt], account: Account | None) -> None:
        """Note the doubts that keep stocks from being traded."""
        decision = self._decision
        decision.doubted_prices = self._doubted_prices(doubts, account)
        decision.doubts += {doubt.key: doubt for doubt in doubts.values()}.values()
        decision.alerts = [*_alerts.doubted_prices(doubts, has_account=account is not None), *decision.alerts]

    def _doubted_prices(self, doubts: dict[str, Doubt], account: Account | None) -> pd.DataFrame:
        quotes = self._night.gate.prices if account is None else account.quotes
        rows = [
            {"ticker": ticker, "since": doubt.since, "reason": doubt.reason, "price": quotes.get(ticker, np.nan)}
            for ticker, doubt in sorted(doubts.items())
        ]
        return pd.DataFrame(rows)

    def note_stand_ins(self, problem: Problem, account: Account | None) -> None:
        """Note the other doubts that bear on the fund. They stop no order, since a last good value stands in."""
        night, mandate, decision = self._night, self._mandate, self._decision
        benchmark = mandate.benchmark or night.snapshot.benchmark_name
        members = () if problem.limits.benchmark is None else problem.limits.benchmark.index
        subjects: dict[str, Container[str]] = {
            "weight": members if benchmark in night.config.given_benchmarks else (),
            "market_cap": members if benchmark == "market_cap" else (),
            "metric": {ALL_EVIC, *problem.tickers} if mandate.uses_carbon or mandate.metrics else (),
        }
        has_doubted_cash = account is not None and bool(account.cash_currencies & {*night.snapshot.money.doubted})
        doubts = [
            doubt
            for doubt in night.gate.doubts
            if (has_doubted_cash if doubt.kind == "fx" else doubt.subject in subjects.get(doubt.kind, ()))
            and doubt.key not in {noted.key for noted in decision.doubts}
        ]
        decision.doubts += doubts
        decision.alerts += _alerts.doubted_numbers(doubts)

    def note_jumps(self) -> None:
        """Note the jumps that its scenarios leave out, and those that count since they lasted."""
        snapshot = self._night.snapshot
        if self._scenarios is not None:
            window = self._scenarios.window
            spikes = [
                f"{doubt.subject} on {doubt.since:%Y-%m-%d}"
                for doubt in snapshot.doubted_prices
                if doubt.ending == "returned" and doubt.raised is None
                if doubt.subject in window and doubt.until >= window.index[0]
            ]
            if spikes:
                self._decision.notes.append(
                    f"its scenarios leave out jumps that went back within days: {listing(spikes)}"
                )
        self._decision.alerts += _alerts.lapsed_jumps(snapshot.lapsed_doubts)
