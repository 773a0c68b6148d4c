"""This module takes each mandate from the day's data to its weights and orders."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow._wording import listing
from esgflow.config import Config
from esgflow.errors import InsufficientData, SolverError
from esgflow.funds import limits as day_limits
from esgflow.funds.account import Account, open_account
from esgflow.funds.decision import _advice, _alerts
from esgflow.funds.decision._comparison import active_weights, scores_by_provider
from esgflow.funds.decision._orders import make_orders
from esgflow.funds.decision.result import Alert, Decision
from esgflow.funds.gate import SCENARIO_READS, Gate, open_gate, without_scenarios
from esgflow.funds.models import DayModels
from esgflow.funds.problem import Problem, state_problem
from esgflow.funds.record.book import Book
from esgflow.funds.status import DecisionStatus, status_after
from esgflow.market.doubts.doubt import ALL_EVIC, Doubt
from esgflow.market.snapshot import Snapshot
from esgflow.models.mandates import MandateSolution
from esgflow.models.mandates.solution import check_limits, fund_figures

# A decision reads these properties of a snapshot.
READS = (
    *("all_scores", "lapses", "resting", "monthly_close", *day_limits.READS),
    *("holdings", "unknown_holdings", "quotes", "splits", "money"),
    *("doubts", "lapsed_doubts", "doubted_prices", *SCENARIO_READS),
)
NOT_TRADED = pd.DataFrame(columns=["value", "is_met"])


@dataclass(frozen=True)
class Night:
    """A night holds what all of its mandates share. Its scenarios leave out the doubted jumps."""

    snapshot: Snapshot
    config: Config
    gate: Gate
    models: DayModels


def decide_each(
    snapshot: Snapshot, config: Config, models: DayModels, books: Mapping[str, Book], *, explains: bool = True
) -> Iterator[tuple[str, Decision]]:
    """Yield each mandate's name and decision, in order of name. One that cannot decide does not stop the others.

    Args:
        snapshot: What was known on the day.
        config: The configuration, with the mandates.
        models: The day's models, fitted to the prices as given. Scenarios that are not among them are fitted here.
        books: The state of each track record at the day's close. It gives a fund its carbon path, and its positions
            if it has no holdings.
        explains: Whether to find the reasons and the rules' costs too, which takes further solves.
    """
    methods = {method for method in map(config.scenario_method, config.mandates.values()) if method}
    models = models.with_believed_scenarios(snapshot, config, sorted(methods))
    night = Night(snapshot, config, open_gate(snapshot), models)
    for name in sorted(config.mandates):
        yield name, _Decider(name, night, books.get(name, Book()), explains).decide()


class _Decider:
    """A decider fills in one decision step by step, so that what was found is kept if a later step gives up."""

    def __init__(self, name: str, night: Night, book: Book, explains: bool) -> None:
        self._name, self._night, self._book, self._explains = name, night, book, explains
        self._mandate = night.config.mandates[name]
        method = night.config.scenario_method(self._mandate)
        self._scenarios = None if method is None else night.models.scenarios.get(method)
        self._decision = Decision()

    def decide(self) -> Decision:
        unknown = self._night.snapshot.unknown_holdings.get(self._name)
        if unknown:
            self._give_up("refused", f"its holdings have an {unknown}")
            return self._decision
        try:
            self._take_steps()
        except (InsufficientData, SolverError) as error:
            self._give_up(status_after(error), str(error))
        return self._decision

    def _give_up(self, status: DecisionStatus, cause: str) -> None:
        self._decision.status = status
        self._decision.alerts.append(Alert("no_result", cause))

    def _take_steps(self) -> None:
        night, decision = self._night, self._decision
        problem = state_problem(night.config, self._name, night.snapshot, night.models, self._book.path)
        self._note_gaps(problem)

        account, held = self._positions()
        unfrozen = problem.unfrozen_rules(held)
        eligible = unfrozen.tickers[np.isnan(unfrozen.fixed)]
        if held is None:
            self._note_doubts(
                {ticker: doubt for ticker, doubt in night.gate.stopped.items() if ticker in eligible}, None
            )
        else:
            problem = problem.starting_from(held, self._freeze(held, account, eligible))
        self._note_stand_ins(problem, account)
        self._note_jumps()

        if held is not None and len(held) and self._name in night.snapshot.resting:
            self._hold(problem, held)
        else:
            self._rebalance(problem, account)
        if held is not None:
            decision.alerts += _alerts.held_back(unfrozen, problem.limits)
            decision.alerts += _alerts.forced_sales(unfrozen, held, problem.limits, decision.status == "hold")
        self._describe_weights(problem, held)

    def _note_gaps(self, problem: Problem) -> None:
        mandate, snapshot, decision = self._mandate, self._night.snapshot, self._decision
        decision.notes += day_limits.gaps_in(mandate, snapshot, problem.tickers)
        if snapshot.monthly_close not in (None, snapshot.as_of):
            decision.notes.append(_advice.on_old_prices(snapshot.monthly_close))
        if problem.limits.benchmark is not None:
            decision.alerts += _alerts.poor_coverage(day_limits.benchmark_of(mandate, snapshot))
        if mandate.needs_benchmark and problem.benchmark_coverage < 1 - 1e-9:
            share = f"{problem.benchmark_coverage:.1%} of the benchmark that has {problem.solver.coverage_needs}"
            decision.notes.append(f"tracking error is against the {share}")
        decision.notes += _advice.on_ratings(problem) + _advice.on_styles(problem, self._night.config)
        decision.notes += _advice.on_scenarios(mandate, self._night.config)
        if problem.scores is not None and mandate.uses_scores:
            for provider, scores in problem.scores.reindex(problem.tickers).items():
                decision.unrated[provider] = problem.tickers[scores.isna()]
        is_path_due = mandate.required_yearly_cut is not None and pd.Timestamp(mandate.start) < snapshot.as_of
        if is_path_due and self._book.path is None:
            cause = "it has no carbon path to keep, since its track record has not opened"
            decision.alerts.append(Alert("carbon", cause))

    def _positions(self) -> tuple[Account | None, pd.Series | None]:
        """Return the account that can be traded, if any, and the weights held: the account's, or else the record's."""
        night, decision = self._night, self._decision
        if self._name not in night.config.mandates_with_holdings:
            return None, self._book.weights
        try:
            account = decision.account = open_account(self._name, night.snapshot, night.gate, night.config.checks)
            decision.figures |= {"holdings_date": account.date, "positions": len(account.shares)}
            return account, account.weights()
        except InsufficientData as reason:
            if self._mandate.limits_needing("positions"):
                raise InsufficientData(f"its turnover cannot be measured: {reason}") from reason
            decision.alerts.append(Alert("no_orders", f"no trades: {reason}"))
            return None, None

    def _freeze(self, held: pd.Series, account: Account | None, eligible: pd.Index) -> dict[str, float]:
        """Return the weights that cannot be traded today, and say why."""
        night, decision = self._night, self._decision
        doubts = night.gate.stopped | ({} if account is None else account.doubts)
        doubts = {ticker: doubt for ticker, doubt in doubts.items() if ticker in held or ticker in eligible}
        self._note_doubts(doubts, account)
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

    def _note_doubts(self, doubts: dict[str, Doubt], account: Account | None) -> None:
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

    def _note_stand_ins(self, problem: Problem, account: Account | None) -> None:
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

    def _note_jumps(self) -> None:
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

    def _hold(self, problem: Problem, held: pd.Series) -> None:
        decision, rules = self._decision, problem.rules()
        weights = np.asarray(held.reindex(rules.tickers, fill_value=0.0))
        decision.status, decision.weights = "hold", held
        decision.figures |= fund_figures(rules, weights)
        decision.limits = _with_traded(check_limits(rules, weights), NOT_TRADED)
        decision.alerts += _alerts.drifted_limits(decision.limits)

    def _rebalance(self, problem: Problem, account: Account | None) -> None:
        decision, solution = self._decision, problem.solve(with_reasons=self._explains)
        if solution.status != "ok":
            self._give_up(solution.status, str(solution.message))
            decision.limits = _with_traded(solution.limits, NOT_TRADED)
            return
        if self._explains:
            explanation = problem.explain(solution)
            decision.figures |= explanation.figures
            decision.reasons, decision.tradeoffs = explanation.reasons, explanation.tradeoffs
        decision.status, decision.weights = "ok", solution.weights
        decision.figures |= solution.figures
        eased = solution.limits.dropna(subset="relaxed_to")
        if len(eased):
            decision.figures["relaxed"] = ", ".join(eased["limit_name"])
            decision.alerts += _alerts.relaxed_limits(eased)
        traded = NOT_TRADED if account is None else self._trade(problem, solution, account)
        decision.limits = _with_traded(solution.limits, traded)

    def _trade(self, problem: Problem, solution: MandateSolution, account: Account) -> pd.DataFrame:
        """Make the orders, and return each limit's value after them."""
        decision, listings = self._decision, self._night.snapshot.money.listings
        try:
            orders = make_orders(solution, account, problem.limits, listings, self._mandate.cost_bps)
        except InsufficientData as reason:
            decision.alerts.append(Alert("no_orders", f"no trades: {reason}"))
            return NOT_TRADED
        decision.trades = orders.trades
        decision.figures |= {"worth": account.worth, "cash_after": orders.cash}
        decision.alerts += orders.alerts
        return orders.limits

    def _describe_weights(self, problem: Problem, held: pd.Series | None) -> None:
        decision, snapshot = self._decision, self._night.snapshot
        weights, benchmark = decision.weights, problem.limits.benchmark
        if problem.scores is not None and self._mandate.uses_scores:
            tickers = weights.index if held is None else weights.index.union(held.index)
            decision.alerts += _alerts.lapsing_ratings(snapshot, problem.scores.columns, tickers)
        if benchmark is None:  # the solver has measured these against equal weights
            decision.figures |= dict.fromkeys(("tracking_error", "benchmark_esg"), np.nan)
        if weights.empty:
            return
        decision.scores = scores_by_provider(snapshot, weights, benchmark)
        if benchmark is not None:
            decision.active_weights = active_weights(self._mandate, snapshot, weights, benchmark)
        if problem.carbon is not None:
            decision.notes += problem.carbon.caveats(weights)


def _with_traded(limits: pd.DataFrame, traded: pd.DataFrame) -> pd.DataFrame:
    return limits.join(traded.add_prefix("traded_"), on="limit_name")
