"""A tab for each of the papers' results, with a pane for each provider."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from esgflow.report import _daily, _monthly, _preferences
from esgflow.report._blocks import Block
from esgflow.report._costs import esg_costs
from esgflow.report._results import Results

Build = Callable[[Results], Iterable[Block]]
TABS: tuple[tuple[str, str, Build], ...] = (
    ("Frontiers", "optimize", _daily.frontiers),
    ("Backtests", "backtest", _daily.backtests),
    ("Options", "options", _daily.options),
    ("Shadow rates", "shadow_rate", _daily.shadow_rates),
    ("Sorts", "sort", _monthly.sorts),
    ("Factors", "regress", _monthly.regressions),
    ("Allocation", "allocate", _monthly.allocations),
    ("Tilt", "preferences", _preferences.tilt),
    ("Green and brown", "preferences", _preferences.green_and_brown),
    ("Changing scores", "preferences", _preferences.changing_scores),
)
ABOUT = {
    "Frontiers": "Tomorrow's best portfolios. Affinity is how much the score counts as return, and alpha how much "
    "return counts against risk.",
    "Backtests": "Those frontier portfolios, traded day by day on what was known then, after costs.",
    "Options": "European options on a portfolio whose price also earns its score, valued on simulated paths.",
    "Shadow rates": "The riskless rate that the stocks' own returns and scores imply.",
    "Sorts": "Stocks sorted into eight buckets each year, by their E, S and G scores.",
    "Factors": "Each stock's monthly return, regressed on the five Fama-French factors and on its own score.",
    "Allocation": "Cash, bonds and the eight buckets over many years, with and without a floor on the stocks' score.",
    "Tilt": "The benchmark, moved towards well-rated stocks. It needs no expected returns.",
    "Green and brown": "An investor who minds risk less in a well-rated, green stock than in a brown one.",
    "Changing scores": "An investor who values rising scores, where scores move at random.",
    "Cost of ESG": "The papers' models compared: the return that each gives up for a better score.",
    "Raters": "How far the providers of ratings agree, with each other and with themselves.",
}


@dataclass(frozen=True)
class PaperTab:
    """``panes`` are by provider; the one for None is for all of them. ``results`` are those of its ``stage``.

    A tab that draws on several stages names none.
    """

    title: str
    stage: str
    results: Results
    panes: dict[str | None, list[Block]]

    @property
    def about(self) -> str:
        return ABOUT[self.title]

    @property
    def has_failed(self) -> bool:
        return self.results.ending(self.stage).status == "failed"

    @property
    def notes(self) -> list[str]:
        return self.results.ending(self.stage).reason.splitlines()


def paper_tabs(stages: Mapping[str, Results]) -> list[PaperTab]:
    """Those that have something to show."""
    query = "SELECT DISTINCT provider FROM rating_history ORDER BY 1"
    providers = list(stages["optimize"].query(query)["provider"])

    def by_provider(title: str, stage: str, build: Build) -> PaperTab:
        panes = {name: list(build(replace(stages[stage], provider=name))) for name in providers}
        return PaperTab(title, stage, stages[stage], panes)

    def costs(monthly: Results) -> Iterator[Block]:
        yield from esg_costs(replace(stages["optimize"], provider=monthly.provider), monthly)
        yield from _preferences.comparison(monthly)

    tabs = [by_provider(title, stage, build) for title, stage, build in TABS if stages[stage].ending(stage).has_run]
    tabs.append(replace(by_provider("Cost of ESG", "preferences", costs), stage="", results=stages["optimize"]))
    tabs.append(PaperTab("Raters", "", stages["shadow_rate"], {None: list(_daily.raters(stages["shadow_rate"]))}))
    return [tab for tab in tabs if any(tab.panes.values())]
