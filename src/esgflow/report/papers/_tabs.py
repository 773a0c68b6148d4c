"""The papers' tabs are listed here, each with the stage that it shows and the function that builds it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from esgflow.funds.published.results import Results
from esgflow.report._blocks import Block
from esgflow.report.papers import _daily, _guides, _monthly, _preferences
from esgflow.report.papers._costs import esg_costs
from esgflow.report.papers._guides import Guide
from esgflow.report.papers._results import ProviderResults, under_provider
from esgflow.report.papers._signals import signals

Build = Callable[[ProviderResults], Iterable[Block]]
TABS: tuple[tuple[Guide, str, Build], ...] = (
    (_guides.FRONTIERS, "optimize", _daily.frontiers),
    (_guides.BACKTESTS, "backtest", _daily.backtests),
    (_guides.OPTIONS, "options", _daily.options),
    (_guides.SHADOW_RATES, "shadow_rate", _daily.shadow_rates),
    (_guides.SORTS, "sort", _monthly.sorts),
    (_guides.FACTORS, "regress", _monthly.regressions),
    (_guides.ALLOCATION, "allocate", _monthly.allocations),
    (_guides.TILT, "preferences", _preferences.tilt),
    (_guides.GREEN_AND_BROWN, "preferences", _preferences.green_and_brown),
    (_guides.CHANGING_SCORES, "preferences", _preferences.changing_scores),
)
# These tabs are for all providers together.
JOINT_TABS = ((_guides.SIGNALS, "signals", signals), (_guides.RATERS, "shadow_rate", _daily.raters))
# One stage fills these tabs. A note of that stage that names a model is for that model's tab alone.
MODEL_OF_TAB = {
    _guides.TILT: "benchmark_tilt",
    _guides.GREEN_AND_BROWN: "green_brown",
    _guides.CHANGING_SCORES: "stochastic_esg",
}


@dataclass(frozen=True)
class PaperTab:
    """A tab shows one of the papers' results.

    Attributes:
        guide: Its title, and the words at its top.
        stage: The stage that it shows. It is blank for a tab that draws on several.
        results: The results of that stage's date.
        panes: The blocks, by provider. Those under None are for all providers together.
    """

    guide: Guide
    stage: str
    results: Results
    panes: dict[str | None, list[Block]]

    @property
    def has_failed(self) -> bool:
        """Tell whether its stage failed, so that it shows an earlier run's results."""
        return self.results.ending(self.stage).status == "failed"

    @property
    def notes(self) -> list[str]:
        """Return its stage's notes on the results."""
        notes = self.results.ending(self.stage).reason.splitlines()
        if self.guide not in MODEL_OF_TAB:
            return notes
        own = MODEL_OF_TAB[self.guide]
        others = [model for model in MODEL_OF_TAB.values() if model != own]
        return [note.replace(f" {own}", "", 1) for note in notes if not any(f" {model}" in note for model in others)]


def paper_tabs(stages: Mapping[str, Results]) -> list[PaperTab]:
    """Return the tabs that have something to show. ``stages`` has the results of each stage's date, by stage."""
    providers = list(stages["optimize"].query("SELECT DISTINCT provider FROM rating_history ORDER BY 1")["provider"])
    tabs = []
    for guide, stage, build in TABS:
        results = stages[stage]
        if results.ending(stage).has_run:
            panes = {provider: list(build(under_provider(results, provider))) for provider in providers}
            tabs.append(PaperTab(guide, stage, results, panes))
    if tabs:
        costs = {provider: _costs(stages, provider) for provider in providers}
        tabs.append(PaperTab(_guides.COSTS, "", stages["optimize"], costs))
    for guide, stage, build_joint in JOINT_TABS:
        if stages[stage].ending(stage).has_run:
            tabs.append(PaperTab(guide, stage, stages[stage], {None: list(build_joint(stages[stage]))}))
    return [tab for tab in tabs if any(tab.panes.values())]


def _costs(stages: Mapping[str, Results], provider: str) -> list[Block]:
    daily = under_provider(stages["optimize"], provider)
    monthly = under_provider(stages["preferences"], provider)
    return [*esg_costs(daily, monthly), *_preferences.comparison(monthly)]
