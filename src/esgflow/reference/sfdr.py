"""This module lists the 14 adverse impacts of companies in Delegated Regulation (EU) 2022/1288, Annex I, Table 1."""

from typing import NamedTuple

from esgflow.reference.climate import HIGH_IMPACT_SECTIONS

ALL_FUNDS = "(all)"  # stands for a mandate in the manager's own statement
LARGEST_INVESTMENTS = 15  # Article 52

ENERGY = "energy_consumption"
WASTES = ("water_emissions", "hazardous_waste")
MEAN_SHARES = ("nonrenewable_share", "gender_pay_gap", "women_on_board")
# These are amounts of a fiscal year, as emissions are. Each has the units that a header may name, in GWh or tonnes.
_TONNES = {"t": 1.0, "tonnes": 1.0, "metric_tons": 1.0, "kt": 1e3, "kg": 1e-3}
AMOUNTS = {
    ENERGY: {"twh": 1e3, "gwh": 1.0, "mwh": 1e-3, "kwh": 1e-6, "pj": 1e3 / 3.6, "tj": 1 / 3.6, "gj": 1e-3 / 3.6},
    **dict.fromkeys(WASTES, _TONNES),
}


class Indicator(NamedTuple):
    """An indicator has its ``number`` in the table, and a ``title``."""

    number: int
    title: str


def energy_metric(section: str) -> str:
    """Return the name of indicator 6 for one section of NACE Rev. 2."""
    return f"pai_energy_{section}"


# By the metric of portfolio_metrics, in the table's order.
INDICATORS = {
    **{f"emissions_scope{scope}": Indicator(1, f"Scope {scope} GHG emissions") for scope in (1, 2, 3)},
    "emissions_total": Indicator(1, "Total GHG emissions"),
    "carbon_footprint": Indicator(2, "Carbon footprint"),
    "ghg_intensity": Indicator(3, "GHG intensity"),
    "fossil_share": Indicator(4, "Active in fossil fuels"),
    "pai_nonrenewable_share": Indicator(5, "Share of non-renewable energy"),
    **{energy_metric(one): Indicator(6, f"Energy intensity, NACE section {one}") for one in HIGH_IMPACT_SECTIONS},
    "pai_biodiversity_harm": Indicator(7, "Harm to biodiversity-sensitive areas"),
    "pai_water_emissions": Indicator(8, "Emissions to water"),
    "pai_hazardous_waste": Indicator(9, "Hazardous and radioactive waste"),
    "norms_share": Indicator(10, "Violations of UNGC principles or OECD guidelines"),
    "pai_no_norms_process": Indicator(11, "No process to monitor those principles"),
    "pai_gender_pay_gap": Indicator(12, "Unadjusted gender pay gap"),
    "pai_women_on_board": Indicator(13, "Women on the board"),
    "weapons_share": Indicator(14, "Controversial weapons"),
}
