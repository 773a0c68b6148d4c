"""This module holds what ESMA's guidelines on funds' names (ESMA34-472-440) ask for each kind of term."""

from dataclasses import dataclass

from esgflow.reference.climate import Exclusion, exclusions_up_to

QUALIFYING_SHARE = 0.8
SUSTAINABLE = "sustainable"  # the flag of a sustainable investment


@dataclass(frozen=True)
class NameStandard:
    """A standard has the ``exclusions`` by metric, and the least share of sustainable investments if there is one."""

    exclusions: dict[str, Exclusion]
    sustainable_share: float | None = None


NAME_STANDARDS = {
    "transition": NameStandard(exclusions_up_to("c")),
    "social": NameStandard(exclusions_up_to("c")),
    "environmental": NameStandard(exclusions_up_to("g")),
    # The guidelines say "meaningfully". By ESMA's answers of December 2024, under half may be too little.
    "sustainable": NameStandard(exclusions_up_to("g"), 0.5),
}
