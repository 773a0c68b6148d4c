"""The stages, in the order in which they run."""

from collections.abc import Iterable

from esgflow._wording import suggestion
from esgflow.errors import InputError
from esgflow.tasks import allocate, mandates, optimize, options, preferences, regress, scenarios, shadow_rate, sort, var

# Stages that depend on one date's snapshot alone, and so can run on any worker.
STAGES = {
    module.STAGE.name: module.STAGE
    for module in (sort, regress, var, scenarios, optimize, options, shadow_rate, allocate, preferences, mandates)
}
NAMES = (
    *("ingest", "sort", "regress", "var", "scenarios", "optimize", "options", "shadow_rate", "backtest"),
    *("allocate", "preferences", "mandates", "report"),
)


def select_stages(asked: Iterable[str] | str | None) -> list[str]:
    """The stages asked for and all that they need."""
    if asked is None:
        return list(NAMES)
    items = [asked] if isinstance(asked, str) else asked
    wanted = {name.strip() for item in items for name in item.split(",") if name.strip()}
    if not wanted:
        raise InputError(f"No stage was named. The stages are {', '.join(NAMES)}.")
    if unknown := sorted(wanted - set(NAMES)):
        hint = suggestion(unknown[0], NAMES) or f" The stages are {', '.join(NAMES)}."
        raise InputError(f"There is no stage '{unknown[0]}'.{hint}")
    return [name for name in NAMES if name in with_needs(wanted) or name == "ingest"]


def with_needs(names: Iterable[str]) -> set[str]:
    needed = set(names)
    for name in reversed(STAGES):
        if name in needed:
            needed.update(STAGES[name].needs, STAGES[name].wants)
    return needed
