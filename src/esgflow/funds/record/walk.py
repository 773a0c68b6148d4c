"""This module takes a record through a span. Each day it drifts with the prices, fills its orders, and may trade.

With monthly prices it fills a decision at the same close. Its state at that close is the one before the fill, from
which the night's decision must start too.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from esgflow.errors import InsufficientData, SolverError
from esgflow.funds.adjustment import Leftovers, adjust
from esgflow.funds.carbon import Carbon
from esgflow.funds.models import DayModels
from esgflow.funds.problem import Problem, state_problem
from esgflow.funds.record._figures import Closes, daily_rows, effect_rows, extra_rates, filled_weights
from esgflow.funds.record.book import Book
from esgflow.funds.record.prepare import SpanModels
from esgflow.funds.record.rows import RecordRows
from esgflow.funds.status import RecordedStatus, status_after
from esgflow.market.spans import Span
from esgflow.models.common import Array, Mask, aligned, among, total
from esgflow.models.drift import cost_of, drift, extra_cost
from esgflow.models.mandates import MandateSolution
from esgflow.models.mandates.rules.shapes import NOTHING
from esgflow.reference.limits import CARBON_PATH

DECISION_FIGURES = ("tracking_error", "turnover", "names")


def walk(name: str, book: Book, span: Span, models: SpanModels, *, is_brief: bool = False) -> tuple[Book, RecordRows]:
    """Take one mandate's record through a span of days.

    Args:
        name: The mandate's name.
        book: Its state at the close before the span.
        span: What was known on each of the days.
        models: The span's models.
        is_brief: Whether to leave out the rows that only explain it, or resume it from a warehouse.

    Returns:
        Its state at the span's last close, and its rows for these days.
    """
    opening = span.opening(name)
    assert opening is not None, "a span has decisions only for the records that have started"
    reason = span.why_too_early(name)
    if reason is None:
        return _Walk(name, book, span, models).run(is_brief)
    refusals = [_decision_row(opening, "too_early", reason)] if opening in span.days else []
    return book, RecordRows(fund_decisions=pd.DataFrame(refusals))


def _decision_row(day: pd.Timestamp, status: RecordedStatus, message: str | None) -> dict[str, object]:
    row: dict[str, object] = {"date": day, "status": status, "message": message, "relaxed": None, "frozen": 0}
    return row | dict.fromkeys(DECISION_FIGURES, np.nan)


class _Walk:
    """A walk keeps arrays whose row 0 is the eve of the span. Its orders are target weights, with NaN for none."""

    def __init__(self, name: str, book: Book, span: Span, models: SpanModels) -> None:
        self._name, self._book, self._span, self._models = name, book, span, models
        self._mandate, self._extra_rates = span.mandate(name), extra_rates(span, name)
        self._is_banned, self._is_locked = span.restricted(name, "ban"), span.restricted(name, "no_trade")
        self._is_unbuyable = self._is_banned | span.restricted(name, "no_buy")
        self._closes = Closes.from_eve(span, name, book)
        self._orders = np.full(len(span.tickers), np.nan) if book.orders is None else aligned(book.orders, span.tickers)
        self._is_opening, self._is_adjusting = book.is_opening, book.is_adjusting
        self._carbon_path = book.path
        self._decisions: list[dict[str, object]] = []
        self._forecasts: list[dict[str, object]] = []
        self._positions: list[dict[str, np.ndarray]] = []
        self._intensities: list[dict[str, object]] = []
        self._carbon_paths: list[dict[str, object]] = []

    def run(self, is_brief: bool) -> tuple[Book, RecordRows]:
        closes, days, is_monthly = self._closes, self._span.days, self._span.is_monthly
        decides = days.isin(self._span.decisions[self._name])
        is_checkpoint = days.isin(self._span.checkpoints) & (not is_brief)
        if is_monthly:
            self._fill(0)
        for row in range(1, len(days) + 1):
            self._drift(row)
            if not is_monthly:
                self._fill(row)
            if decides[row - 1]:
                self._decide(row)
            elif self._closes.is_open[row] and self._may_adjust(row):
                self._adjust(row)
            if is_checkpoint[row - 1]:
                self._keep_state(row)
            if row == len(days):
                book = self._last_book()
            if is_monthly:
                self._fill(row)
        return replace(book, value=closes.values[-1], benchmark_value=closes.benchmark_values[-1]), self._rows(is_brief)

    def _drift(self, row: int) -> None:
        """Let the weights and the values follow the prices to this close."""
        closes = self._closes
        if closes.is_open[row - 1]:
            weights, growth = drift(closes.weights[row - 1], closes.log_returns[row])
            closes.weights[row] = np.where(self._span.is_listed[row], weights, 0.0)  # what has delisted becomes cash
            closes.values[row] = closes.values[row - 1] * growth
            closes.benchmark_values[row] = closes.benchmark_values[row - 1] * closes.benchmark_growth[row]
            closes.is_open[row] = True
            if self._is_adjusting:
                self._orders = self._orders * np.exp(closes.log_returns[row]) / growth

    def _fill(self, row: int) -> None:
        """Fill the orders whose stocks have a price that is believed. Those of the eve, row 0, are paid for already."""
        closes, is_ordered = self._closes, ~np.isnan(self._orders)
        if not is_ordered.any():
            return
        weights = closes.weights[row]
        # An instruction that came after the decision still stops its order.
        self._orders = np.where(self._is_unbuyable[row], np.minimum(self._orders, weights), self._orders)
        self._orders[self._is_locked[row]] = np.nan
        is_due = ~np.isnan(self._orders) & self._span.is_priced[row] & ~self._span.is_doubted[row]
        if is_due.any():
            mandate = self._mandate if row else self._span.config.mandates[self._name].on(self._span.closes[0])
            buffer = 0.0 if self._is_adjusting else mandate.bound("cash_buffer") or 0.0
            filled = _filled(weights, self._orders, is_due, 1 - buffer)
            if row and not self._is_opening:  # the opening purchase is neither turnover nor cost
                closes.turnover[row] = total(np.abs(filled - weights))
                closes.costs[row] = cost_of(closes.turnover[row], mandate.cost_bps)
                if self._extra_rates is not None:
                    closes.costs[row] += extra_cost(filled - weights, self._extra_rates)
                closes.values[row] *= 1 - closes.costs[row]
            closes.weights[row], closes.is_open[row], closes.is_filled[row] = filled, True, row > 0
        self._orders = np.where(is_due | ~self._span.is_listed[row], np.nan, self._orders)

    def _decide(self, row: int) -> None:
        """Solve the day's problem and place its orders. With no solution the fund holds, and its orders stay."""
        day = self._span.days[row - 1]
        try:
            problem, is_frozen = self._problem(row, self._models.on(day), self._closes.weights[row])
            self._note_forecast(day, problem)
            problem, solution = problem.rebalance(self._closed(day, is_frozen))
        except (InsufficientData, SolverError) as error:
            self._decisions.append(_decision_row(day, status_after(error), str(error)))
            return
        self._note_decision(_decision_row(day, solution.status, solution.message), solution, is_frozen)
        if problem.carbon is not None:
            self._follow_carbon(problem.carbon, solution, problem.limits.held)
        if solution.status == "ok":
            target = aligned(solution.weights, self._span.tickers, 0.0)
            is_involved = (target > 0) | (self._closes.weights[row] > 0)
            self._orders = np.where(is_involved & ~is_frozen, target, np.nan)
            self._is_opening, self._is_adjusting = not self._closes.is_open[row], False

    def _note_decision(self, row: dict[str, object], solution: MandateSolution, is_frozen: Mask) -> None:
        eased = solution.limits["limit_name"][solution.limits["relaxed_to"].notna()] if self._mandate.relax else ()
        self._decisions.append(
            row
            | {"relaxed": ", ".join(eased) or None, "frozen": int(is_frozen.sum())}
            | {figure: solution.figures.get(figure, np.nan) for figure in DECISION_FIGURES}
        )

    def _closed(self, day: pd.Timestamp, is_frozen: Mask) -> list[str]:
        return list(self._span.tickers[is_frozen & self._span.closed_on(day)]) if is_frozen.any() else []

    def _once_filled(self, row: int) -> Array:
        """Return the weights as they will be when the orders that still wait have been filled."""
        weights, is_waiting = self._closes.weights[row], ~np.isnan(self._orders)
        return _filled(weights, self._orders, is_waiting, 1.0) if is_waiting.any() else weights

    def _reopened(self, day: pd.Timestamp) -> pd.Index:
        """Return the stocks that trade again for the first time since the last decision. The first one waited."""
        span, decisions = self._span, self._span.decisions[self._name]
        last = decisions[decisions.searchsorted(day) - 1]
        if span.is_monthly or last == span.opening(self._name):
            return span.tickers[:0]
        reopenings = span.reopenings(last)
        return reopenings.index[reopenings == day] if len(reopenings) else reopenings.index

    def _may_adjust(self, row: int) -> bool:
        """Tell cheaply whether an adjustment may be due. A record is never overdrawn, and has no fixed orders."""
        if self._mandate.repair or len(self._reopened(self._span.days[row - 1])):
            return True
        most_cash, is_banned = self._mandate.bound("max_cash"), self._is_banned[row] & ~self._is_locked[row]
        if most_cash is None and not is_banned.any():
            return False
        weights = self._once_filled(row)
        return bool(weights[is_banned].any() or (most_cash is not None and 1 - total(weights) > most_cash))

    def _adjust(self, row: int) -> None:
        """Place the orders that cannot wait for the next decision, if there are any."""
        span, day, weights = self._span, self._span.days[row - 1], self._once_filled(row)
        try:
            models = self._models.between_decisions(day, span, span.config.scenario_method(self._mandate))
            problem, is_frozen = self._problem(row, models, weights)
            adjustment = adjust(problem, Leftovers(self._reopened(day), closed=self._closed(day, is_frozen)))
        except (InsufficientData, SolverError) as error:
            self._decisions.append(_decision_row(day, status_after(error), str(error)))
            return
        solution = adjustment.solution
        if solution is None:
            return
        if solution.status != "ok":
            self._note_decision(_decision_row(day, solution.status, solution.message), solution, is_frozen)
            return
        self._note_decision(_decision_row(day, "adjust", " and ".join(adjustment.causes)), solution, is_frozen)
        target = aligned(solution.weights, span.tickers, 0.0)
        self._orders = np.where(np.abs(target - weights) > NOTHING, target, self._orders)
        self._is_opening, self._is_adjusting = False, True

    def _problem(self, row: int, models: DayModels, weights: Array) -> tuple[Problem, Mask]:
        """Return the day's problem for a fund with these weights, and which stocks are frozen in it."""
        span, day = self._span, self._span.days[row - 1]
        problem = state_problem(span.config, self._name, span.on(day), models, self._carbon_path)
        if not self._closes.is_open[row]:
            return problem, np.zeros(len(span.tickers), bool)
        is_frozen = span.is_doubted[row] | ~span.is_priced[row]
        is_frozen |= ~among(span.tickers, problem.solver.modelled)
        is_frozen &= (weights > 0) | among(span.tickers, problem.tickers)
        frozen = {span.tickers[stock]: weights[stock] for stock in np.flatnonzero(is_frozen)}
        return problem.starting_from(self._held(weights), frozen), is_frozen

    def _note_forecast(self, day: pd.Timestamp, problem: Problem) -> None:
        """Note the risk of what the fund holds until the next close, at which the day's decision is filled."""
        held = problem.limits.held
        if held is not None and len(held) and (figures := problem.solver.forecast(held)):
            self._forecasts.append({"date": day, **figures})

    def _follow_carbon(self, carbon: Carbon, solution: MandateSolution, held: pd.Series | None) -> None:
        """Note the decision's intensity. With no solution, that is the intensity of what the fund goes on holding."""
        weights = solution.weights if solution.status == "ok" else held
        if weights is None:
            return
        carbon = carbon.after_deciding(weights)
        self._carbon_path = carbon.path
        is_path = solution.limits["limit_name"] == CARBON_PATH.text
        row = {
            "date": carbon.day,
            "intensity": carbon.intensity_of(weights),
            "benchmark_intensity": carbon.intensity_of(carbon.benchmark),
            "ceiling": np.nan if carbon.ceiling is None else carbon.ceiling,
            "evic_factor": np.nan if carbon.path is None else carbon.path.evic_factor,
            "attainable": solution.limits["attainable"][is_path].max(),
            "coverage": carbon.coverage_of(weights),
        }
        self._intensities.append(row)

    def _keep_state(self, row: int) -> None:
        """Note all that is needed to resume after this close. Dates and tickers are kept as places until the end."""
        weights = self._closes.weights[row]
        stocks = np.flatnonzero((weights > 0) | ~np.isnan(self._orders))
        positions = {
            "date": np.full(len(stocks), row - 1),
            "ticker": stocks,
            "weight": weights[stocks],
            "target": self._orders[stocks],
            "is_opening": np.full(len(stocks), self._is_opening),
            "is_adjusting": np.full(len(stocks), self._is_adjusting),
        }
        self._positions.append(positions)
        if self._carbon_path is not None:
            self._carbon_paths.append({"date": self._span.days[row - 1], **vars(self._carbon_path)})

    def _last_book(self) -> Book:
        closes, waiting = self._closes, pd.Series(self._orders, self._span.tickers).dropna()
        book = replace(self._book, orders=waiting, path=self._carbon_path)
        book = replace(book, is_opening=self._is_opening, is_adjusting=self._is_adjusting)
        return replace(book, weights=self._held(closes.weights[-1])) if closes.is_open[-1] else book

    def _rows(self, is_brief: bool) -> RecordRows:
        span = self._span
        rows = RecordRows(
            fund_decisions=pd.DataFrame(self._decisions),
            fund_forecasts=pd.DataFrame(self._forecasts),
            fund_positions=self._position_rows(),
            climate_path=pd.DataFrame(self._intensities),
            climate_states=pd.DataFrame(self._carbon_paths),
        )
        if not self._closes.is_open[-1]:
            return rows
        daily = daily_rows(self._closes, span, self._name, self._models, span.decisions[self._name])
        rows = replace(rows, fund_daily=daily)
        if is_brief:
            return rows
        effects = effect_rows(self._closes, span, self._models)
        return replace(rows, fund_effects=effects, fund_weights=filled_weights(self._closes, span))

    def _position_rows(self) -> pd.DataFrame:
        if not self._positions:
            return pd.DataFrame()
        positions = {column: np.concatenate([day[column] for day in self._positions]) for column in self._positions[0]}
        labels = {"date": self._span.days[positions["date"]], "ticker": self._span.tickers[positions["ticker"]]}
        return pd.DataFrame(positions | labels)

    def _held(self, weights: Array) -> pd.Series:
        return pd.Series(weights[weights > 0], self._span.tickers[weights > 0])


def _filled(weights: Array, orders: Array, is_due: Mask, invested: float) -> Array:
    """Give the due orders their targets, or less if the other stocks and the waiting orders leave no room."""
    targets = np.nan_to_num(orders)
    is_waiting = ~np.isnan(orders) & ~is_due
    waiting = max(float(total(weights * is_waiting)), float(total(targets * is_waiting)))
    reserved = total(weights * np.isnan(orders)) + waiting
    wanted = float(total(targets * is_due))
    room = max(invested - float(reserved), 0.0)
    return np.where(is_due, targets * (room / wanted if wanted > room + 1e-12 else 1.0), weights)
