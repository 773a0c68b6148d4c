"""Every objective that a mandate can have is declared here, once.

One that rests on the risk model also has a goal under its key, in ``models/mandates/tracking/_goals.py``.
"""

from dataclasses import dataclass
from typing import Literal

from esgflow.reference.limits import LIMITS

ModelName = Literal["risk", "scenarios"]


@dataclass(frozen=True)
class Objective:
    """An objective declares what a fund seeks, and what that takes.

    Attributes:
        key: Its value of ``objective`` in the settings.
        meaning: What it finds, for the manual, in Markdown.
        aim: The factsheet's sentence on it, for a client. Braces take ``benchmark`` and the mandate's settings.
        model: The stage whose model it is solved on. That also settles its solver, its universe and how it is
            explained: see ``follows_index``.
        settings: The keys that it uses, and that are refused under an objective that does not.
        within: The limit that it cannot do without. Its trade-offs vary that one too.
        requires: The one among its ``settings`` that has no default.
        needs_scores: Whether it needs ratings even if no limit does.
        years_of_scores: How many years of past scores it looks back on.
        judged_by: The column of mandate_tradeoffs in which a rule's cost shows.
    """

    key: str
    meaning: str
    aim: str
    model: ModelName
    settings: tuple[str, ...] = ()
    within: str | None = None
    requires: str | None = None
    needs_scores: bool = True
    years_of_scores: int = 0
    judged_by: Literal["tracking_error", "esg"] = "tracking_error"

    @property
    def follows_index(self) -> bool:
        """Tell whether it is solved on the risk model.

        Such a fund chooses among its benchmark's members, can keep limits that are not convex, and is explained by
        reasons and trade-offs. Any other chooses among the assets with scenarios, and is explained by a second solve
        without its ESG rules.
        """
        return self.model == "risk"


_DECLARED = (
    Objective(
        "esg_valued",
        "The best balance of [ESG-valued return and risk](models/esg_valued.md#frontiers) on the day's scenarios",
        "Balances its stocks' risk against their expected return and ESG scores. Compared with {benchmark}.",
        model="scenarios",
        settings=("risk_measure", "affinity", "alpha", "scenarios"),
    ),
    Objective(
        "track",
        "The least `risk_aversion` x TE² + trading costs, where TE is the annual tracking error. A `risk_aversion` "
        "above the default of 10 tracks more closely and trades more",
        "Tracks {benchmark} as closely as its rules allow.",
        model="risk",
        settings=("risk_aversion",),
        needs_scores=False,
    ),
    Objective(
        "max_score",
        "The best score within `max_tracking_error`, ignoring costs. Among equal scores, the least tracking error wins",
        "Seeks the best ESG score within a tracking error of {max_tracking_error:.2%} to {benchmark}.",
        model="risk",
        within="max_tracking_error",
        judged_by="esg",
    ),
    Objective(
        "tilt",
        "As `track`, with Niikura, Uchiyama and Kakuma's [tilt towards high scores](papers.md#the-papers-as-funds)",
        "Tilts {benchmark} towards high ESG scores.",
        model="risk",
        settings=("risk_aversion", "tilt"),
    ),
    Objective(
        "green_brown",
        "As `track`, with Escobar-Anel and Jiao's greater aversion to the risk of stocks with low scores",
        "Follows {benchmark}, but minds a stock's own risk more the lower its ESG score is.",
        model="risk",
        settings=("risk_aversion", "kappa", "market_exponent"),
    ),
    Objective(
        "stochastic_esg",
        "As `track`, with van Schaik's reward for scores that rise steadily. It does not seek high scores",
        "Follows {benchmark}, and favours stocks whose ESG scores have risen steadily.",
        model="risk",
        settings=("risk_aversion", "b", "gamma"),
        years_of_scores=10,
    ),
    Objective(
        "max_alpha",
        "The most expected return, less `risk_aversion` x TE² and trading costs. `signal` names the metric that has "
        "each stock's expected annual return",
        "Seeks the returns that its manager forecasts, while it stays near {benchmark}.",
        model="risk",
        settings=("risk_aversion", "signal"),
        requires="signal",
        needs_scores=False,
    ),
)
OBJECTIVES = {objective.key: objective for objective in _DECLARED}
INDEX_OBJECTIVES = tuple(key for key, objective in OBJECTIVES.items() if objective.follows_index)


def objectives_using(key: str) -> tuple[str, ...]:
    """Return the objectives under which a key of a mandate has an effect."""
    if key in LIMITS and not LIMITS[key].is_convex:
        return INDEX_OBJECTIVES
    return tuple(name for name, objective in OBJECTIVES.items() if key in objective.settings) or tuple(OBJECTIVES)
