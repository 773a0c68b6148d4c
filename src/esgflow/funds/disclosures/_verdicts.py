"""The checks of a fund's climate rules and of its name share this form of verdict. No data is never `met`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from esgflow._wording import listing
from esgflow.funds.disclosures._fund import DisclosedFund
from esgflow.reference.climate import Exclusion

CheckStatus = Literal["met", "missed", "no_data"]
MET: CheckStatus = "met"
MISSED: CheckStatus = "missed"
NO_DATA: CheckStatus = "no_data"
ROUNDING = 1e-6


@dataclass(frozen=True)
class RuleCheck:
    """A check is a row of climate_checks or of name_checks."""

    rule: str
    article: str | None
    status: CheckStatus
    bound: float = np.nan
    value: float = np.nan
    coverage: float = np.nan
    note: str | None = None
    attainable: float = np.nan


def overall(checks: list[RuleCheck]) -> RuleCheck:
    """Return the check on all of them, which notes the gaps."""
    unmet = {status: [check.rule for check in checks if check.status == status] for status in (MISSED, NO_DATA)}
    gaps = "; ".join(f"{status.replace('_', ' ')}: {listing(rules, 20)}" for status, rules in unmet.items() if rules)
    worst = next((status for status, rules in unmet.items() if rules), MET)
    return RuleCheck("all", None, worst, note=gaps or None)


def check_exclusions(fund: DisclosedFund, exclusions: Mapping[str, Exclusion]) -> Iterator[RuleCheck]:
    """Check the weight in firms that must be out. One holding with no value is enough for no_data."""
    weights = fund.portfolio.weights
    metrics = fund.snapshot.other_metrics.reindex(index=weights.index, columns=list(exclusions))
    for metric, exclusion in exclusions.items():
        out, unknown = weights[metrics[metric] >= exclusion.threshold], weights[metrics[metric].isna()]
        coverage = 1 - unknown.sum() / weights.sum() if len(weights) else 0.0
        value = float(out.sum()) if coverage > ROUNDING else np.nan
        status, note = MET, None
        if len(out):
            status, note = MISSED, f"it holds {listing(out.index)}"
        elif len(unknown) or weights.empty:
            status, note = NO_DATA, f"no value for {listing(unknown.index)}" if coverage > ROUNDING else "no data"
        yield RuleCheck(metric, exclusion.article, status, 0.0, value, coverage, note)
