"""This module takes each mandate from the day's data to its weights and orders."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from esgflow.config import Config
from esgflow.errors import InsufficientData, SolverError
from esgflow.funds import compliance
from esgflow.funds import limits as day_limits
from esgflow.funds.account import Account, open_account
from esgflow.funds.adjustment import Leftovers, adjust
from esgflow.funds.compliance import OrderRules, Trading
from esgflow.funds.decision import _advice, _alerts, _instructed
from esgflow.funds.decision._comparison import active_weights, held_weights, risk_contributions, scores_by_provider
from esgflow.funds.decision._doubting import DoubtNoter, Night
from esgflow.funds.decision._orders import make_orders
from esgflow.funds.decision.result import Alert, Decision
from esgflow.funds.gate import SCENARIO_READS, open_gate
from esgflow.funds.instructions import Instructions, described
from esgflow.funds.models import DayModels
from esgflow.funds.problem import Problem, state_problem
from esgflow.funds.record.book import Book, book_of
from esgflow.funds.status import DecisionStatus, status_after
from esgflow.market.snapshot import Snapshot, Unfinished
from esgflow.models.mandates import MandateSolution
from esgflow.models.mandates.rules.shapes import Rules
from esgflow.models.mandates.solution import check_limits, fund_figures

# A decision reads these properties of a snapshot.
READS = (
    *("all_scores", "lapses", "resting", "monthly_close", *day_limits.READS),
    *("holdings", "unknown_holdings", "quotes", "splits", "money", "volumes", "last_trades", "unfinished"),
    *("doubts", "lapsed_doubts", "doubted_prices", *SCENARIO_READS),
)
NOT_TRADED = pd.DataFrame(columns=["value", "is_met"])


def decide_each(
    snapshot: Snapshot, config: Config, models: DayModels, books: Mapping[str, Book], *, explains: bool = True
) -> Iterator[tuple[str, Decision]]:
    """Yield each mandate's name and decision, in order of name. One that cannot decide does not stop the others.

    Args:
        snapshot: What was known on the day.
        config: The configuration, with the mandates as they stand on the day.
        models: The day's models, fitted to the prices as given. Scenarios that are not among them are fitted here.
        books: The state of each track record at the day's close. It gives a fund its carbon path, and its positions
            if it has no holdings.
        explains: Whether to find the reasons and the rules' costs too, which takes further solves.
    """
    methods = {method for method in map(config.scenario_method, config.mandates.values()) if method}
    models = models.with_believed_scenarios(snapshot, config, sorted(methods))
    night, with_holdings = Night(snapshot, config, open_gate(snapshot), models), set(config.mandates_with_holdings)
    for name in sorted(config.mandates):
        yield name, _Decider(name, night, book_of(name, config, books), explains, name in with_holdings).decide()


class _Decider:
    """A decider fills in one decision step by step, so that what was found is kept if a later step gives up."""

    def __init__(self, name: str, night: Night, book: Book, explains: bool, has_holdings: bool) -> None:
        self._name, self._night, self._book, self._explains = name, night, book, explains
        self._mandate, self._has_holdings = night.config.mandates[name], has_holdings
        self._instructions = Instructions.of(name, night.snapshot)
        self._decision = Decision()
        # These are set as soon as they are known. The account has the day's flow.
        self._problem: Problem | None = None
        self._account: Account | None = None
        self._fixed: dict[str, float] = {}

    def decide(self) -> Decision:
        unknown = self._night.snapshot.unknown_holdings.get(self._name)
        try:
            if unknown:
                self._give_up("refused", f"its holdings have an {unknown}")
            else:
                self._take_steps()
        except (InsufficientData, SolverError) as error:
            self._give_up(status_after(error), str(error))
        self._check_compliance()
        return self._decision

    def _give_up(self, status: DecisionStatus, cause: str) -> None:
        self._decision.status = status
        self._decision.alerts.append(Alert("no_result", cause))

    def _take_steps(self) -> None:
        night, decision = self._night, self._decision
        problem = state_problem(night.config, self._name, night.snapshot, night.models, self._book.path)
        self._note_gaps(problem)

        held = self._positions()
        if refusal := _instructed.why_refused(self._instructions, self._account, held, night.snapshot.issuers):
            self._problem = problem if held is None else problem.starting_from(held, {})
            if self._name not in night.snapshot.resting and self._mandate.rebalance != "daily":
                refusal += (
                    ". It is due to rebalance: run this date again once that is mended, or instruct a `rebalance`"
                )
            self._give_up("refused", f"its instructions cannot be followed: {refusal}")
            return
        if self._account is not None and self._instructions.flow:
            self._account = self._account.with_flow(self._instructions.flow)
            held, decision.figures["flow"] = self._account.weights(), self._account.flow
            decision.notes.append(f"its cash and its weights allow for a flow of {self._account.flow:+,.0f}")
        unfrozen = problem.unfrozen_rules(held)
        problem = self._problem = self._with_positions(problem, held, unfrozen.tickers[np.isnan(unfrozen.fixed)])

        if (
            held is not None
            and self._name in night.snapshot.resting
            and (len(held) or self._instructions.asking("skip"))
        ):
            self._rest(problem, held)
        else:
            self._rebalance(problem)
        if held is not None:
            decision.alerts += _alerts.held_back(unfrozen, problem.limits)
            stays = held if decision.status != "adjust" else held[held.index.isin(decision.weights.index)]
            decision.alerts += _alerts.forced_sales(
                unfrozen, stays, problem.limits, decision.status in ("hold", "adjust")
            )
        self._describe_weights(problem, held)

    def _note_gaps(self, problem: Problem) -> None:
        mandate, snapshot, decision = self._mandate, self._night.snapshot, self._decision
        decision.notes += day_limits.gaps_in(mandate, problem.limits, snapshot, problem.tickers)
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
        keeper = self._night.config.path_keeper(self._name)
        has_begun = keeper is not None and pd.Timestamp(self._night.config.mandates[keeper].start) < snapshot.as_of
        if mandate.required_yearly_cut is not None and has_begun and self._book.path is None:
            whose = "its track record has not opened" if keeper == self._name else f"the record of {keeper} has none"
            decision.alerts.append(Alert("carbon", f"it has no carbon path to keep, since {whose}"))

    def _positions(self) -> pd.Series | None:
        """Open the account, if there is one to trade. Return the weights held: the account's, or else the record's."""
        night, decision = self._night, self._decision
        if not self._has_holdings:
            return self._book.weights
        try:
            account = decision.account = open_account(self._name, night.snapshot, night.gate, night.config.checks)
            decision.figures |= {"holdings_date": account.date, "positions": len(account.shares)}
            held = account.weights()
        except InsufficientData as reason:
            if self._mandate.limits_needing("positions"):
                raise InsufficientData(f"its turnover cannot be measured: {reason}") from reason
            decision.alerts.append(Alert("no_orders", f"no trades: {reason}"))
            return None
        self._account, decision.held_weights = account, held_weights(night.snapshot, held)
        return held

    def _with_positions(self, problem: Problem, held: pd.Series | None, eligible: pd.Index) -> Problem:
        """Return the problem with what is held, frozen and ordered already. Note the doubts that bear on it."""
        night, account = self._night, self._account
        noter = DoubtNoter(self._mandate, night, self._decision)
        if held is None:
            noter.note_doubts({one: doubt for one, doubt in night.gate.stopped.items() if one in eligible}, None)
        else:
            ordered = list(self._instructions.orders)
            frozen = noter.freeze(held, account, eligible.union(ordered) if ordered else eligible)
            settled, flow = frozen, 0.0
            if account is not None:
                self._fixed = _instructed.fixed_orders(self._instructions, account, frozen)
                settled, flow = frozen | account.weights_after(self._fixed), account.flow / account.worth
            problem = problem.starting_from(held, settled, flow)
        self._decision.alerts += _instructed.unfollowed(self._instructions, account, self._fixed)
        noter.note_stand_ins(problem, account)
        noter.note_jumps()
        return problem

    def _closed(self, problem: Problem) -> list[str]:
        return [ticker for ticker in self._night.snapshot.quotes.closed if ticker in problem.limits.frozen]

    def _largest_orders(self) -> pd.Series:
        """Return the most shares that `max_participation` allows in an order, by ticker."""
        share = self._mandate.max_participation
        return pd.Series(dtype=float) if share is None else np.floor(share * self._night.snapshot.volumes + 1e-9)

    def _leftovers(self, problem: Problem) -> Leftovers:
        unfinished, account = self._night.snapshot.unfinished.get(self._name, Unfinished()), self._account
        leftovers = Leftovers([*unfinished.reopened, *unfinished.cut], closed=self._closed(problem))
        if account is None or not unfinished.may_be_unfilled:
            return leftovers
        return replace(leftovers, largest_trades=(self._largest_orders() * account.prices).dropna() / account.worth)

    def _rest(self, problem: Problem, held: pd.Series) -> None:
        """Hold, unless something must be traded before the next rebalance."""
        decision, adjustment = self._decision, adjust(problem, self._leftovers(problem))
        if skips := self._instructions.asking("skip"):
            decision.notes.append(f"it does not rebalance, as instructed: {described(*skips)}")
        decision.alerts += [Alert("adjustment", undone) for undone in adjustment.left_undone]
        if adjustment.solution is None:
            rules = problem.rules()
            weights = np.asarray(held.reindex(rules.tickers, fill_value=0.0))
            decision.status, decision.weights = "hold", held
            decision.figures |= fund_figures(rules, weights)
            self._split_risk(problem, rules)
            decision.limits = _with_traded(check_limits(rules, weights), NOT_TRADED)
        else:
            decision.alerts.append(Alert("adjustment", f"it must trade, since {' and '.join(adjustment.causes)}"))
            self._take(adjustment.problem, adjustment.solution, "adjust")
        if decision.status != "infeasible":
            decision.alerts += _alerts.drifted_limits(decision.limits)

    def _rebalance(self, problem: Problem) -> None:
        decision = self._decision
        problem, solution = problem.rebalance(self._closed(problem), with_reasons=self._explains)
        if solution.status == "ok" and self._explains:
            explanation = problem.explain(solution)
            decision.figures |= explanation.figures
            decision.reasons, decision.tradeoffs = explanation.reasons, explanation.tradeoffs
        self._take(problem, solution, "ok")

    def _take(self, problem: Problem, solution: MandateSolution, status: DecisionStatus) -> None:
        """Make a solution the decision, with its orders."""
        decision = self._decision
        if solution.status != "ok":
            self._give_up(solution.status, str(solution.message))
            decision.limits = _with_traded(solution.limits, NOT_TRADED)
            return
        decision.status, decision.weights = status, solution.weights
        if waiting := sum(problem.limits.waiting.values()):
            decision.notes.append(f"{waiting:.1%} of the fund stays in cash, for the markets that are closed")
        decision.figures |= solution.figures
        self._split_risk(problem, solution.rules)
        eased = solution.limits.dropna(subset="relaxed_to")
        if len(eased):
            decision.figures["relaxed"] = ", ".join(eased["limit_name"])
            decision.alerts += _alerts.relaxed_limits(eased)
        decision.limits = _with_traded(solution.limits, self._trade(problem, solution))

    def _split_risk(self, problem: Problem, rules: Rules | None) -> None:
        risk = self._night.models.risk
        if self._explains and risk is not None and rules is not None and problem.limits.benchmark is not None:
            self._decision.risk_contributions = risk_contributions(risk, rules, self._decision.weights)

    def _trade(self, problem: Problem, solution: MandateSolution) -> pd.DataFrame:
        """Make the orders, if it has an account, and return each limit's value after them."""
        decision, snapshot = self._decision, self._night.snapshot
        if self._account is None:
            return NOT_TRADED
        bounds = _instructed.order_limits(self._instructions, self._fixed, self._largest_orders())
        try:
            orders = make_orders(
                problem, solution, self._account, snapshot, bounds, is_adjustment=decision.status == "adjust"
            )
        except InsufficientData as reason:
            decision.alerts.append(Alert("no_orders", f"no trades: {reason}"))
            return NOT_TRADED
        decision.trades = orders.trades
        decision.figures |= orders.figures
        decision.alerts += orders.alerts
        return orders.limits

    def _check_compliance(self) -> None:
        """Check the account with its orders. A fund without holdings is taken to reach its target weights."""
        decision, problem, account, snapshot = self._decision, self._problem, self._account, self._night.snapshot
        held = None if problem is None else problem.limits.held
        forced = compliance.forced_turnover(decision.status, decision.figures)
        if problem is None or (account is None and (self._has_holdings or (held is None and decision.weights.empty))):
            findings = compliance.without_data(self._mandate)
        elif account is None:
            traded = held if decision.weights.empty else decision.weights
            findings = compliance.check_rules(problem, Trading(held, held, traded, forced=forced))
        else:
            orders = decision.trades.set_index("ticker")["shares"] if len(decision.trades) else pd.Series(dtype=float)
            fixed = {} if decision.status == "refused" else self._instructions.orders
            rules = OrderRules(fixed, self._mandate.max_participation, snapshot.volumes)
            last_trades = snapshot.last_trades.get(self._name)
            findings = compliance.check_account(problem, account, orders, rules, last_trades, forced)
            decision.alerts += _alerts.untold_breaches(findings, decision.limits) if len(decision.weights) else []
        decision.compliance = pd.DataFrame(findings, columns=compliance.RuleFinding._fields)
        decision.limits = _without_unproven(decision.limits, findings)

    def _describe_weights(self, problem: Problem, held: pd.Series | None) -> None:
        decision, snapshot = self._decision, self._night.snapshot
        weights, benchmark = decision.weights, problem.limits.benchmark
        if problem.scores is not None and self._mandate.uses_scores:
            tickers = weights.index if held is None else weights.index.union(held.index)
            decision.alerts += _alerts.lapsing_ratings(snapshot, problem.scores.columns, tickers)
        if benchmark is None:  # the solver has measured these against equal weights
            decision.figures |= dict.fromkeys(("tracking_error", "traded_tracking_error", "benchmark_esg"), np.nan)
        if weights.empty:
            return
        as_held = None if self._account is None else self._account.with_flow(0.0).weights()
        decision.scores = scores_by_provider(snapshot, weights, benchmark, as_held)
        if benchmark is not None:
            decision.active_weights = active_weights(self._mandate, snapshot, weights, benchmark)
        if problem.carbon is not None:
            decision.notes += problem.carbon.caveats(weights)


def _with_traded(limits: pd.DataFrame, traded: pd.DataFrame) -> pd.DataFrame:
    return limits.join(traded.add_prefix("traded_"), on="limit_name")


def _without_unproven(limits: pd.DataFrame, findings: list[compliance.RuleFinding]) -> pd.DataFrame:
    """Take back the word of mandate_limits that a rule is met, where the data cannot show that."""
    unproven = [one.rule for one in findings if (one.moment, one.status) == ("after", "no_data")]
    if limits.empty or not unproven:
        return limits
    verdicts = limits[["is_met", "traded_is_met"]].astype("boolean")
    is_unproven = verdicts.fillna(False).mul(limits["limit_name"].isin(unproven), axis=0)
    return limits.assign(**verdicts.mask(is_unproven))
