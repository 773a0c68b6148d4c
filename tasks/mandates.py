"""The mandates stage stores each fund's decision: its target weights, limits, reasons and orders."""

from collections import defaultdict

import numpy as np
import pandas as pd

from esgflow._wording import counted, listing, no_such_mandate
from esgflow.config import Config, Mandate
from esgflow.engine.result import Context, Result
from esgflow.engine.stage import Stage
from esgflow.errors import InsufficientData
from esgflow.funds.decision.deciding import READS, decide_each
from esgflow.funds.decision.result import Decision
from esgflow.funds.gate import open_gate
from esgflow.funds.instructions import described
from esgflow.funds.models import DayModels
from esgflow.funds.status import TRADING
from esgflow.market.doubts.doubt import Doubt, as_rows, how_to_confirm
from esgflow.progress import tell
from esgflow.reference.objectives import ModelName
from esgflow.reference.undated import UNDATED
from esgflow.tasks import risk, scenarios, track_record
from esgflow.warehouse.disk import Connection

MOST_REPEATS = 3
FIGURES = (
    *("expected_return", "risk", "volatility", "esg", "objective"),
    *("score_gain", "return_given_up_bps", "volatility_added_bps", "worth", "cash_after"),
    *("holdings_date", "positions", "tracking_error", "turnover", "names", "benchmark_esg", "esg_coverage"),
    *("relaxed", "solver", "flow", "traded_tracking_error", "traded_esg", "traded_names", "traded_turnover"),
)


def compute(context: Context) -> Result[dict[str, Decision]]:
    """Decide every mandate, and hand the decisions on by name."""
    config, snapshot = context.config, context.snapshot
    if not config.mandates:
        raise InsufficientData("no [mandates.NAME] is configured")
    fitted = context.wanted(scenarios.STAGE)
    models = DayModels(context.wanted(risk.STAGE), {} if fitted is None else {config.scenarios.method: fitted})
    books = {name: record.book for name, record in (context.wanted(track_record.STAGE) or {}).items()}
    decisions = dict(tell(decide_each(snapshot, config, models, books), "mandates", len(config.mandates)))

    result = Result(value=decisions)
    doubts = _with_funds(open_gate(snapshot).doubts, decisions)
    result.add("doubts", as_rows(doubt for doubt, _ in doubts).drop(columns=["until", "ending"]))
    result.notes += _doubt_notes([(doubt, names) for doubt, names in doubts if names])
    result.notes += _for_no_mandate(snapshot.instructions, config)
    if unmatched := snapshot.unmatched_instructions:
        result.notes.append(f"new bans or locks have no effect, since no asset fits {listing(unmatched, 10)}")
    for name, decision in decisions.items():
        result.include(rows_of(decision, config.mandates[name]), mandate=name)
        if cause := snapshot.unknown_holdings.get(name):
            result.refusals.append(f"{config.holdings[name].path}, the holdings of {name}: {cause}")
        elif decision.status == "refused":
            result.refusals += [f"{name}: {alert.message}." for alert in decision.alerts if alert.kind == "no_result"]
    result.notes += _once_each({name: _notes(decision, snapshot.as_of) for name, decision in decisions.items()})
    result.summary = _summary(list(decisions.values()))
    return result


def rows_of(decision: Decision, mandate: Mandate) -> Result:
    """Return a decision as rows of the stage's tables, without the mandate's name."""
    rows = Result()
    rows.add(
        "mandate_summary",
        [dict.fromkeys(FIGURES, np.nan) | decision.figures],
        risk_measure="tracking_error" if mandate.follows_index else mandate.risk_measure,
        objective_name=mandate.objective,
        status=decision.status,
        message=decision.message,
    )
    rows.add("mandate_alerts", [{"kind": alert.kind, "message": alert.message} for alert in decision.alerts])
    rows.add("target_weights", decision.weights.rename_axis("ticker").reset_index(name="weight"))
    rows.add("trades", decision.trades)
    rows.add("mandate_limits", decision.limits)
    rows.add("compliance_checks", decision.compliance)
    rows.add("mandate_reasons", decision.reasons)
    rows.add("mandate_tradeoffs", decision.tradeoffs)
    rows.add("active_weights", decision.active_weights)
    rows.add("held_weights", decision.held_weights)
    rows.add("risk_contributions", decision.risk_contributions)
    rows.add("mandate_scores", decision.scores)
    rows.add("doubted_prices", decision.doubted_prices)
    for provider, tickers in decision.unrated.items():
        rows.exclude(dict.fromkeys(tickers, "no current rating"), provider)
    return rows


def _with_funds(of_market: list[Doubt], decisions: dict[str, Decision]) -> list[tuple[Doubt, list[str]]]:
    """Return each doubt once, with the mandates that it bears on. Their holdings raise some of their own."""
    found = {doubt.key: (doubt, list[str]()) for doubt in of_market}
    for name, decision in decisions.items():
        for doubt in decision.doubts:
            found.setdefault(doubt.key, (doubt, []))[1].append(name)
    return [found[key] for key in sorted(found)]


def _doubt_notes(doubts: list[tuple[Doubt, list[str]]]) -> list[str]:
    """Tell each cause once, however many funds it touches."""
    if not doubts:
        return []
    effects = dict.fromkeys(("price", "split", "fx"), ", not traded")
    cases = (
        f"{doubt.subject}{effects.get(doubt.kind, '')} in {listing(names)} ({doubt.account})" for doubt, names in doubts
    )
    return [f"doubted: {listing(cases, 10)}{how_to_confirm(doubt for doubt, _ in doubts)}"]


def _for_no_mandate(instructions: pd.DataFrame, config: Config) -> list[str]:
    """Name the day's instructions that nobody follows, as after a slip in the mandate's name."""
    strays = instructions[~instructions["mandate"].isin(list(config.mandates))].groupby("mandate")
    return [
        f"nobody follows {described(*rows.itertuples())}: {no_such_mandate(name, config.mandates).rstrip('.')}"
        for name, rows in strays
    ]


def _notes(decision: Decision, day: pd.Timestamp) -> list[str]:
    """Return what is to be said of a decision, each text as it follows the mandate's name."""
    ended = " failed" if decision.status == "failed" else f" is {decision.status}"
    alerts = [alert for alert in decision.alerts if not alert.is_about_doubts]
    notes = [f"{ended if alert.kind == 'no_result' else ''}: {alert.message}" for alert in alerts]
    notes += [f": {note}" for note in decision.notes]
    if decision.account is not None and decision.account.date not in (UNDATED, day):
        notes.append(f": {decision.account.description}")
    return notes


def _once_each(notes: dict[str, list[str]]) -> list[str]:
    """Put each mandate's name before its notes. One that many share, as a model's accounts do, is told once."""
    sharing = defaultdict(list)
    for name, own in notes.items():
        for note in own:
            sharing[note].append(name)
    lines = (
        (listing(sharing[note], MOST_REPEATS) if note[0] == ":" and len(sharing[note]) > MOST_REPEATS else name) + note
        for name, own in notes.items()
        for note in own
    )
    return list(dict.fromkeys(lines))


def _summary(decisions: list[Decision]) -> str:
    statuses = [decision.status for decision in decisions]
    summary = f"{statuses.count('ok')} of {len(statuses)} mandates solved"
    for status, words in (("adjust", "adjusted"), ("hold", "on hold")):
        if status in statuses:
            summary += f", {statuses.count(status)} {words}"
    summary += f", {sum(len(decision.trades) for decision in decisions)} trades"
    positions = sum(len(decision.account.shares) for decision in decisions if decision.account is not None)
    return f"{summary} from {counted(positions, 'position')}" if positions else summary


def _model_stages(config: Config) -> set[ModelName | None]:
    """Return the stage that fits each mandate's model. For scenarios of a method of its own, that is none."""
    return {
        mandate.declared_objective.model if mandate.scenarios in (None, config.scenarios.method) else None
        for _, mandate in config.mandate_versions
    }


def _needs(config: Config) -> tuple[str, ...]:
    """Return the model that all of the mandates need. Where they differ, each does without the others'."""
    stages = _model_stages(config) or {"scenarios"}
    return tuple(stage for stage in stages if stage and len(stages) == 1)


def _wants(config: Config) -> tuple[str, ...]:
    """Return the other models, and the records if needed. Any fund's tracking error comes from the risk model."""
    useful = {"risk", *_model_stages(config)} - set(_needs(config))
    models = tuple(model for model in ("scenarios", "risk") if model in useful)
    return (*models, "track_record") if config.mandates_needing_records else models


def shortfalls(sql: Connection, config: Config, day: pd.Timestamp) -> list[str]:
    """Name each mandate that has no result for the day, or has holdings but no orders."""
    query = "SELECT mandate, status, cash_after IS NOT NULL, message FROM mandate_summary WHERE as_of = ?"
    stored = {name: rest for name, *rest in sql.execute(query, [day.date()]).fetchall()}
    lacking, with_holdings = [], set(config.mandates_with_holdings)
    for name in sorted(config.mandates):
        status, has_orders, message = stored.get(name, ("skipped", False, "its stage did not finish"))
        if status not in ("ok", "adjust", "hold", "refused"):  # a refusal fails every run by itself
            lacking.append(f"the mandate {name} is {status}: {message}")
        elif status in TRADING and name in with_holdings and not has_orders:
            lacking.append(f"the mandate {name} has no orders: {message}")
    return lacking


STAGE = Stage(
    name="mandates",
    cadence="daily",
    compute=compute,
    reads=(*READS, "unmatched_instructions"),
    settings=(
        "mandates",
        "checks",
        "holdings",
        "mandates_with_holdings",
        "given_benchmarks",
        "scenarios",
        "optimize.universe",
        "risk",
    ),
    revision=8,
    needs=_needs,
    wants=_wants,
    is_quick=lambda config: all(mandate.follows_index for _, mandate in config.mandate_versions),
    shortfalls=shortfalls,
    shows=("trades", "target_weights", "mandate_summary"),
)
