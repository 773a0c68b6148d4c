"""The disclosures stage stores each fund's carbon and conduct, its regulatory checks and its yearly statements."""

from itertools import combinations

import pandas as pd

from esgflow._wording import counted
from esgflow.config import Config
from esgflow.engine.result import Context, Result
from esgflow.engine.stage import Stage
from esgflow.errors import InsufficientData
from esgflow.funds.decision.result import Decision
from esgflow.funds.disclosures.disclosing import disclose_fund, past_quarters
from esgflow.funds.disclosures.statements import History, managers_statement
from esgflow.funds.record.book import RecordSoFar, record_of
from esgflow.market.quarters import DISCLOSED, FOR_HOLDINGS
from esgflow.models.carbon.changes import compare_providers
from esgflow.models.carbon.figures import scopes_label
from esgflow.reference.climate import SCOPES
from esgflow.reference.sfdr import ALL_FUNDS
from esgflow.tasks import mandates, track_record


def compute(context: Context) -> Result:
    """Disclose every fund, and compare the providers of emissions."""
    if not context.config.mandates or not context.config.has_metrics:
        raise InsufficientData("needs a mandate, and a source of the kind metrics")
    config, result, accounts = context.config, Result(), context.snapshot.accounts
    records = {name: record_of(name, config, context.wanted(track_record.STAGE) or {}) for name in config.mandates}
    pasts = {name: past_quarters(name, context.snapshot, config, record) for name, record in records.items()}
    result.each(
        sorted(config.mandates),
        lambda name: result.include(_rows_of(name, context, records[name], pasts[name]), mandate=name),
    )
    statement, notes = managers_statement({name: pasts[name] for name in config.mandates_with_holdings})
    result.add("pai_statement", statement, mandate=ALL_FUNDS)
    result.notes += notes
    for one, other in combinations(sorted(accounts), 2):
        for scopes in (SCOPES[:2], SCOPES[2:]):
            row = compare_providers(accounts[one], accounts[other], scopes)
            result.add("emissions_comparison", [row], provider=one, other_provider=other, scopes=scopes_label(scopes))
    result.summary = counted(result.count("portfolio_metrics"), "figure")
    for kind in ("climate", "name"):
        if result.count(f"{kind}_checks"):
            checks = pd.concat(result.tables[f"{kind}_checks"])
            tally = checks["status"][checks["rule"] != "all"].value_counts()
            result.summary += f"; {kind} rules: " + ", ".join(f"{count} {status}" for status, count in tally.items())
    return result


def _rows_of(name: str, context: Context, record: RecordSoFar, past: History) -> Result:
    decision = (context.wanted(mandates.STAGE) or {}).get(name, Decision())
    disclosure = disclose_fund(name, context.snapshot, context.config, decision, record, past)
    rows = Result(notes=disclosure.notes)
    for table, own in vars(disclosure).items():
        if isinstance(own, pd.DataFrame):
            rows.add(table, own)
    return rows


def _wants(config: Config) -> tuple[str, ...]:
    """Return the stages that it uses. For a fund with holdings, a decision only says how near a rule it can come."""
    if not config.has_metrics:
        return ()
    with_holdings = set(config.mandates_with_holdings)
    decides = any(mandate.climate or name not in with_holdings for name, mandate in config.mandate_versions)
    wanted = {"track_record": bool(config.mandates_with_records), "mandates": decides}
    return tuple(name for name, is_wanted in wanted.items() if is_wanted)


STAGE = Stage(
    name="disclosures",
    cadence="daily",
    compute=compute,
    reads=(*DISCLOSED, *FOR_HOLDINGS, "unknown_holdings", "quarter_ends", "resting", "metrics", "sectors", "countries"),
    settings=("mandates", "checks", "mandates_with_holdings", "has_metrics"),
    revision=6,
    wants=_wants,
    describes_inputs=True,
    is_quick=lambda config: True,
    shows=("climate_checks", "portfolio_metrics"),
)
