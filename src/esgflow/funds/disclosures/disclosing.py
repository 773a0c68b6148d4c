"""This module gathers all that is disclosed about one fund on one day."""

from dataclasses import dataclass, replace

import pandas as pd

from esgflow._wording import listing
from esgflow.config import Config
from esgflow.errors import InsufficientData
from esgflow.funds.decision.result import Decision
from esgflow.funds.disclosures import _years
from esgflow.funds.disclosures._climate import check_climate, cross_check
from esgflow.funds.disclosures._fund import DisclosedFund, fund_on
from esgflow.funds.disclosures._names import check_name
from esgflow.funds.disclosures.statements import History, pai_statement, periodic_tables
from esgflow.funds.record.book import RecordSoFar
from esgflow.market.snapshot import Snapshot
from esgflow.models.carbon.intensity import behind


@dataclass(frozen=True)
class Disclosure:
    """A disclosure has one mandate's rows of the views of the same names. An empty frame may have no columns.

    Attributes:
        portfolio_metrics: The day's figures, for the fund and for its benchmark.
        carbon_intensities: The intensity of each stock in either.
        climate_checks: The verdict on each rule of its `climate`.
        climate_cross_checks: Its carbon cut under each provider's emissions, if there are several.
        name_checks: The verdict on each rule of its `name_rules`.
        yearly_metrics: Each finished year's figures.
        pai_statement: Those of them that are SFDR's 14 indicators.
        largest_investments: Each year's largest holdings.
        sector_shares: Each year's weight in each sector.
        carbon_changes: Why its intensity changed in each year.
        notes: What a reader must know, each with the mandate's name.
    """

    portfolio_metrics: pd.DataFrame
    carbon_intensities: pd.DataFrame
    climate_checks: pd.DataFrame
    climate_cross_checks: pd.DataFrame
    name_checks: pd.DataFrame
    yearly_metrics: pd.DataFrame
    pai_statement: pd.DataFrame
    largest_investments: pd.DataFrame
    sector_shares: pd.DataFrame
    carbon_changes: pd.DataFrame
    notes: list[str]


def past_quarters(name: str, snapshot: Snapshot, config: Config, record: RecordSoFar) -> History:
    """Return a fund at each quarter's end, as held or else in its ``record``, and why it has no value at some."""
    return _years.quarter_ends(name, snapshot, config, record.quarter_ends)


def disclose_fund(
    name: str, snapshot: Snapshot, config: Config, decision: Decision, record: RecordSoFar, past: History
) -> Disclosure:
    """Measure a fund as it is held, or else at its target weights, or else at those of its record.

    Args:
        name: The mandate's name.
        snapshot: What was known on the day.
        config: The configuration.
        decision: Its decision on the day, or an empty one.
        record: Its track record, or an empty one.
        past: What ``past_quarters`` gives for it.

    Raises:
        InsufficientData: It has no weights and no regulation's rules, or its holdings cannot be valued.
    """
    fund = _todays_fund(name, snapshot, config, decision, record)
    has_weights = not fund.portfolio.weights.empty
    if not has_weights and not fund.mandate.climate and not fund.mandate.name_rules:
        raise InsufficientData("it has no holdings and no target weights")
    notes = [f"{name}: {caveat}" for caveat in fund.caveats()] if has_weights else []

    all_ends, problems = past
    quarter_ends = _years.invested(all_ends)
    history = record.climate_path
    if history is not None and name in config.mandates_with_holdings:
        history = _years.path_as_held(history, quarter_ends)
    checks, name_checks = check_climate(fund, history, decision.limits), check_name(fund)
    for own, rules in ((checks, f"the {fund.mandate.climate} rules"), (name_checks, "the rules for its name")):
        if own and own[-1].note:
            notes.append(f"{name} is not shown to keep {rules}. {own[-1].note.capitalize()}")
    if problems:
        cases = listing((f"{day:%Y-%m-%d} ({reason})" for day, reason in problems.items()), 3)
        notes.append(f"{name}: these quarter-ends could not be valued: {cases}")
    if name in config.mandates_with_holdings and (unchanged := _years.on_unchanged_holdings(name, quarter_ends)):
        notes.append(f"{name}: its undated holdings had long been the same on {listing(unchanged)}, and may be old")
    yearly, (largest, sectors) = _years.yearly_metrics(quarter_ends), periodic_tables(all_ends, snapshot)
    notes += [f"{name}: {note}" for note in _years.gaps_in_years(all_ends, yearly)]
    return Disclosure(
        portfolio_metrics=fund.figures().drop(columns="estimated_share") if has_weights else pd.DataFrame(),
        carbon_intensities=_intensities(fund),
        climate_checks=pd.DataFrame(map(vars, checks)),
        climate_cross_checks=cross_check(fund),
        name_checks=pd.DataFrame(map(vars, name_checks)).drop(columns="attainable", errors="ignore"),
        yearly_metrics=yearly.drop(columns="estimated_share", errors="ignore"),
        pai_statement=pai_statement(yearly),
        largest_investments=largest,
        sector_shares=sectors,
        carbon_changes=_years.carbon_changes(quarter_ends),
        notes=notes,
    )


def _todays_fund(
    name: str, snapshot: Snapshot, config: Config, decision: Decision, record: RecordSoFar
) -> DisclosedFund:
    if name in snapshot.unknown_holdings:
        raise InsufficientData(f"its holdings have an {snapshot.unknown_holdings[name]}")
    if name in config.mandates_with_holdings:
        weights = None
    elif decision.weights.empty and record.book.weights is not None:
        weights = record.book.weights
    else:
        weights = decision.weights
    return replace(fund_on(name, snapshot, config, weights), path=record.book.path)


def _intensities(fund: DisclosedFund) -> pd.DataFrame:
    if fund.carbon is None or not fund.carbon.has_data:
        return pd.DataFrame()
    intensities, years = fund.carbon.intensities, fund.carbon.years
    rows = intensities[["intensity", "is_estimate"]].assign(
        period_end=behind(intensities, years, "dated"), evic_basis=behind(intensities, years, "evic_basis")
    )
    is_relevant = rows.index.isin(fund.benchmark.index.union(fund.portfolio.weights.index))
    return rows[is_relevant].rename_axis("ticker").reset_index().assign(provider=fund.provider)
