"""This module decides whether a date's stored orders may be sent. The export and the report only show its verdict.

Orders are sent as they come, so whatever suggests that they are not the date's whole result counts against them:

- A refusal stands whatever the user asks: the mandates stage failed or gave nothing, or a fund has no orders.
- A doubt stops the orders unless the user names their date: a later run failed or was missed, files or settings have
  changed since the run, or the holdings have shrunk.
- Holdings that may be old are only remarked on.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd

from esgflow._wording import counted, listing, no_such_mandate
from esgflow.config import FOR_RESULTS, Config
from esgflow.errors import InputError, RunFailed
from esgflow.funds.published.fund import PublishedFund, funds_of, unsolved_mandates
from esgflow.funds.published.results import Results
from esgflow.funds.status import TRADING
from esgflow.warehouse.disk import checksum
from esgflow.warehouse.failures import read_notes

LARGEST_FALL = 0.2
LATER_FAILURES = """
    SELECT as_of, arg_max(status, finished_at) AS status, arg_max(message, finished_at) AS message FROM runs
    WHERE status IN ('late', 'failed') AND as_of > $day AND as_of > ALL (SELECT as_of FROM runs WHERE status = 'ok')
    GROUP BY as_of ORDER BY as_of DESC LIMIT 3
"""
# Prices that run on for over a week are a study of the past, and no missed night.
NEWER_PRICES = """
    SELECT max(date) AS date, count(DISTINCT ticker) AS stocks FROM price_history
    WHERE date > $day AND frequency = 'daily' AND $day >= ALL (SELECT as_of FROM runs WHERE status = 'ok')
    HAVING max(date) <= $day + 7
"""
_LAST_RUN = """
    SELECT inputs_hash, config FROM runs JOIN stage_runs USING (run_id) JOIN run_configs USING (config_hash)
    WHERE stage = 'mandates' AND stage_runs.as_of = $day ORDER BY runs.finished_at DESC LIMIT 1
"""
# No order rests on these sections. A change to any other, as to one that is added later, makes the orders stale.
PAPERS_SECTIONS = ("sort", "regress", "signals", "var", "options", "shadow_rate", "backtest", "allocate", "preferences")


@dataclass(frozen=True)
class Present:
    """The present is what lies on disk now, which the newest date's orders must still agree with.

    Attributes:
        warehouse: The warehouse's folder, where a failed run leaves a note.
        config: The configuration as it is now, or None if there is none at hand.
    """

    warehouse: Path
    config: Config | None


@dataclass(frozen=True)
class FundVerdict:
    """A fund's verdict says what speaks against its own orders.

    Attributes:
        fund: The fund.
        lacks: What its decision should have given and did not, if anything. Its summary's message says why.
        fall_in_worth: The doubt that its holdings are whole, if they have shrunk.
        old_holdings: The remark that its holdings may be old, if they may.
        has_orders_to_send: Whether it has orders, and the stage has not failed since it made them.
    """

    fund: PublishedFund
    lacks: Literal["weights", "orders"] | None
    fall_in_worth: str | None
    old_holdings: str | None
    has_orders_to_send: bool


@dataclass(frozen=True)
class Verdict:
    """A verdict holds every reason to refuse or to doubt a date's stored orders.

    Attributes:
        results: The date's results.
        funds: The verdict on each fund that was asked for and has a decision, by name and in the names' order.
        refusal: The error that bars any of the orders from being sent, or None.
        doubts: The reasons to send them only if the user names their date, the most pressing first.
        missed_nights: The later nights that should have replaced these results.
        unsolved: The mandates that have no decision, because their whole stage was skipped.
    """

    results: Results
    funds: dict[str, FundVerdict]
    refusal: InputError | RunFailed | None
    doubts: list[str]
    missed_nights: list[str]
    unsolved: list[str]

    def enforce(self, *, is_date_named: bool) -> None:
        """Raise unless the orders may be sent. A user who names their date accepts the doubts, but no refusal."""
        if self.refusal is not None:
            raise self.refusal
        if self.doubts and not is_date_named:
            advice = f"Run again, or pass --date {self.results.as_of} for the stored orders."
            raise RunFailed(f"{self.doubts[0].rstrip('.')}. {advice}")


def judge_orders(results: Results, mandate: str | None = None, present: Present | None = None) -> Verdict:
    """Decide whether a date's stored orders may be sent.

    Args:
        results: The date's results.
        mandate: The one fund to judge. Without it, all are judged together.
        present: What is on disk now. Give it for the newest date alone: only that date's orders pass for tonight's,
            and so only they are doubted for what has happened since their run.

    Returns:
        The verdict. Nothing is raised for a refusal until it is enforced.
    """
    decided = _decided_funds(results)
    chosen = {name: _judge_fund(decided[name]) for name in sorted(decided) if mandate in (None, name)}
    refusal = _refusal_of_date(results, list(decided), mandate) or _refusal_of_funds(list(chosen.values()))
    missed_nights = _missed_nights(results)
    doubts = []
    if present is not None and refusal is None:
        doubts += [f"A run failed: {note.message}" for note in read_notes(present.warehouse).values()]
        doubts += missed_nights
        doubts += _changes_since_run(results, [decided[name] for name in chosen], present.config)
    doubts += [verdict.fall_in_worth for verdict in chosen.values() if verdict.fall_in_worth]
    return Verdict(results, chosen, refusal, doubts, missed_nights, unsolved_mandates(results))


def fund_to_check(results: Results, name: str, present: Present | None, *, has_other_holdings: bool) -> PublishedFund:
    """Return a fund whose stored rules still stand, so that no check passes for want of a newer ban or limit.

    Args:
        results: The date's results.
        name: The mandate's name.
        present: What is on disk now, or None if the user has named the date.
        has_other_holdings: Whether other holdings are checked, so that its own file may have changed.
    """
    decided = _decided_funds(results)
    if refusal := _refusal_of_date(results, list(decided), name):
        raise refusal
    if present is not None:
        ignored = "holdings" if has_other_holdings else None
        if doubts := _missed_nights(results) + _changes_since_run(results, [decided[name]], present.config, ignored):
            advice = f"Run again, or pass --date {results.as_of} for the rules as they were then."
            raise RunFailed(f"{doubts[0].rstrip('.')}. {advice}")
    return decided[name]


def _decided_funds(results: Results) -> dict[str, PublishedFund]:
    return {fund.name: fund for fund in funds_of(results) if fund.summary is not None}


def _judge_fund(fund: PublishedFund) -> FundVerdict:
    has_stage_failed = fund.results.ending("mandates").status == "failed"
    has_orders_to_send = not has_stage_failed and len(fund.own("trades")) > 0
    return FundVerdict(fund, _lack(fund), _fall_in_worth(fund), _old_holdings(fund), has_orders_to_send)


def _lack(fund: PublishedFund) -> Literal["weights", "orders"] | None:
    if not fund.has_weights:
        return "weights"
    if fund.status in TRADING and fund.has_holdings and pd.isna(fund.summary.cash_after):
        return "orders"
    return None


def _refusal_of_date(results: Results, decided: list[str], mandate: str | None) -> InputError | RunFailed | None:
    status, reason = results.ending("mandates")
    if status == "failed":
        return RunFailed(f"The mandates stage failed for {results.as_of}, so any stored orders are old: {reason}")
    if not decided:
        why = f"It was skipped: {reason}." if status == "skipped" else "Run `esgflow run` for it first."
        return InputError(f"The mandates stage has no results for {results.as_of}. {why}")
    if mandate is not None and mandate not in decided:
        return InputError(no_such_mandate(mandate, decided, results.as_of))
    return None


def _refusal_of_funds(verdicts: list[FundVerdict]) -> RunFailed | None:
    lacking = [verdict for verdict in verdicts if verdict.lacks]
    if not lacking:
        return None
    fund = lacking[0].fund
    what = "has no orders" if lacking[0].lacks == "orders" else f"has no result ({fund.status})"
    others = " --mandate exports another one alone." if len(verdicts) > 1 else ""
    return RunFailed(f"{fund.name} {what} for {fund.results.as_of}: {fund.summary.message}.{others}")


def _missed_nights(results: Results) -> list[str]:
    failures = [
        f"The run for {run.as_of:%Y-%m-%d} {'is late' if run.status == 'late' else 'failed'}: {run.message}"
        for run in results.query(LATER_FAILURES).itertuples()
    ]
    unused_prices = [
        f"There are newer prices for {counted(newer.stocks, 'stock')}, up to {newer.date:%Y-%m-%d}, but no results. "
        "A date is run only once half of the stocks have its prices."
        for newer in results.query(NEWER_PRICES).itertuples()
    ]
    return failures + unused_prices


def _changes_since_run(
    results: Results, funds: list[PublishedFund], config: Config | None, ignored: str | None = None
) -> list[str]:
    """Name the files and settings that have changed since the date's last run, except for the ``ignored`` kind."""
    if config is None:
        return []
    from esgflow.market.loading.ingest import local_files  # slow to import, and the report has no use for it

    run = next(results.query(_LAST_RUN).itertuples())
    used = results.query("FROM run_inputs WHERE inputs_hash = $hash", hash=run.inputs_hash)
    try:
        files = local_files(config)
    except InputError as error:
        return [str(error)]
    then = {(file.source, file.source_file): file.sha256 for file in used.itertuples()}
    now = {(file.source, file.name): checksum(file.path) for file in files if file.path}
    local = {source.label for source in config.all_sources if source.path and source.kind != ignored}
    changed = sorted(
        {
            name
            for source, name in {*now, *then}
            if source in local and now.get((source, name)) != then.get((source, name))
        }
    )
    before, after = (_deciding_settings(one, funds) for one in (Config.from_record(json.loads(run.config)), config))
    changed += [name for name in dict.fromkeys([*after, *before]) if before.get(name) != after.get(name)]
    return [f"These have changed since the run: {listing(changed)}."] if changed else []


def _deciding_settings(config: Config, funds: list[PublishedFund]) -> dict[str, object]:
    """Return the settings on which these funds' orders may rest, by the words for them."""
    restored = Config.from_record(json.loads(config.as_json()))
    settings = json.loads(restored.as_json())
    del settings["mandates"]
    mandates = {name: one.model_dump(mode="json", context=FOR_RESULTS) for name, one in restored.mandates.items()}
    settings["optimize"] = settings["optimize"]["universe"]
    return {
        **{f"the settings of {fund.name}": mandates.get(fund.name) for fund in funds},
        **{f"the setting `{key}`": value for key, value in settings.items() if key not in PAPERS_SECTIONS},
    }


def _fall_in_worth(fund: PublishedFund) -> str | None:
    """Doubt holdings that are worth far less than the last ones, since a file that was cut short is still valid."""
    query = """
        WITH last AS (
            SELECT mandate, max(as_of) AS as_of, arg_max(worth, as_of) AS worth FROM mandate_summary
            WHERE mandate_summary.as_of < $day AND mandate_summary.worth IS NOT NULL GROUP BY mandate
        )
        SELECT mandate, last.as_of, last.worth, least(coalesce(min(flow), 0), 0) AS outflow
        FROM last JOIN mandate_summary AS since USING (mandate)
        WHERE since.as_of >= last.as_of AND since.as_of < $day GROUP BY ALL ORDER BY mandate
    """
    before = fund.answer(query).first
    if before is not None and fund.summary.worth < (1 - LARGEST_FALL) * (before.worth + before.outflow):
        return (
            f"The holdings of {fund.name} are worth {fund.summary.worth:,.0f}, against {before.worth:,.0f} in the "
            f"run for {before.as_of:%Y-%m-%d}. Check that their file is whole."
        )
    return None


def _old_holdings(fund: PublishedFund) -> str | None:
    """Remark on holdings that are dated earlier, or whose undated file is older than some earlier orders."""
    dated = fund.summary.holdings_date
    if pd.isna(dated):
        return None
    advice = "If the fund has traded since, export its holdings again and run again."
    if not fund.has_undated_holdings:
        return f"The holdings are dated {dated:%Y-%m-%d}. {advice}" if dated.date() < fund.results.as_of else None
    query = """
        SELECT mandate, max(trades.as_of) AS day FROM trades JOIN runs USING (run_id)
        JOIN (SELECT source, max(ingested_at) AS read_at FROM source_files GROUP BY 1)
            ON source = 'holdings:' || mandate
        WHERE trades.as_of < $day AND finished_at > read_at GROUP BY mandate ORDER BY mandate
    """
    orders = fund.answer(query).first
    if orders is None:
        return None
    day = orders.day
    return f"The holdings file, with any prices in it, has not changed since the orders of {day:%Y-%m-%d}. {advice}"
