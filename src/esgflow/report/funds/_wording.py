"""These phrases are shared by the blocks that explain a fund's last decision."""

from esgflow.funds.published.fund import PublishedFund
from esgflow.funds.published.limits import look_up
from esgflow.reference.limits import BOTH_CARBON_LIMITS

_NOT_LIMITS = {
    BOTH_CARBON_LIMITS: "Carbon cut and path together",
    "risk": "Less risk",
    "costs": "Trading costs",
    "score": "Its score",
    "score_growth": "Its score's growth",
    "signal": "Its signal",
    "long_only": "No short sales",
    "frozen": "Cannot be traded",
}


def cause_title(fund: PublishedFund, stored_name: str) -> str:
    """Return the title of a trade-off or of a reason for a weight. Most of those are limits of the fund."""
    return _NOT_LIMITS.get(stored_name) or look_up(stored_name, fund.limit_names).title


def how_to_explain(fund: PublishedFund) -> str:
    """Say how to get the reasons and costs of a fund that has none stored."""
    if fund.decided_on is None:
        return "They come with the fund's first rebalance."
    return f"To get them, run the day of its last rebalance: esgflow run --date {fund.decided_on}."
