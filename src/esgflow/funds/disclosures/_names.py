"""This module checks a fund's weights against ESMA's guidelines on funds' names."""

from esgflow._wording import listing
from esgflow.funds.disclosures._fund import DisclosedFund
from esgflow.funds.disclosures._verdicts import MET, MISSED, NO_DATA, ROUNDING, RuleCheck, check_exclusions, overall
from esgflow.models.common import aligned
from esgflow.models.mandates.rules.bounds import has_flag
from esgflow.reference.fund_names import NAME_STANDARDS, QUALIFYING_SHARE


def check_name(fund: DisclosedFund) -> list[RuleCheck]:
    """Check each rule of the fund's `name_rules`, if it has any. The last check is on all of them."""
    mandate = fund.mandate
    if mandate.name_rules is None:
        return []
    standard = NAME_STANDARDS[mandate.name_rules]
    checks = [_share(fund, "qualifies", mandate.qualifies, QUALIFYING_SHARE)]
    if standard.sustainable_share is not None:
        checks.append(_share(fund, "sustainable", mandate.sustainable_flag, standard.sustainable_share))
    checks += check_exclusions(fund, standard.exclusions)
    return [*checks, overall(checks)]


def _share(fund: DisclosedFund, rule: str, flag: str | None, least: float) -> RuleCheck:
    """Check the weight in the stocks with a flag, out of the whole fund. A stock with no value counts as without."""
    weights = fund.portfolio.weights
    if flag is None:
        return RuleCheck(rule, None, NO_DATA, least, coverage=0.0, note="`qualifies` names no flag")
    values = fund.snapshot.metrics[flag].dropna()
    if values.empty or weights.empty:
        cause = "the fund has no stocks" if weights.empty else f"{flag} has no data"
        return RuleCheck(rule, None, NO_DATA, least, coverage=0.0, note=cause)
    share = float(weights @ has_flag(aligned(values, weights.index), for_floor=True))
    unknown = weights[~weights.index.isin(values.index)]
    note = f"no {flag} for {listing(unknown.index)}, which counts as no" if len(unknown) else None
    coverage = max(1 - unknown.sum() / weights.sum(), 0.0)
    return RuleCheck(rule, None, MET if share >= least - ROUNDING else MISSED, least, share, coverage, note)
