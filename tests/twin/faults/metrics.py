"""Emissions and money that are wrong, missing or oddly labelled."""

import pandas as pd

from tests.twin.scene import fault, small_fault


@fault
def the_worst_emitter_omits_a_scope(scene):
    years = scene.world.years
    worst = years["firm"] == years["firm"][(years["scope1"] / years["evic"]).idxmax()]
    years.loc[worst, "scope1"] *= 5
    years.loc[worst, "scope2"] = float("nan")
    return "scope2"


@fault
def money_has_its_unit_in_the_header(scene):
    scene.use(emissions=("msek", "reporting_currency"))
    return "EVIC"


@fault
def scope3_comes_in_two_parts(scene):
    scene.use(emissions=("two_part_scope3",))
    return "Scope 3"


@fault
def scope2_comes_by_two_methods(scene):
    scene.use(emissions=("plain",))
    scene.vendors.edits["emissions.csv"] = lambda rows: rows.assign(
        **{"Scope 2 (market-based)": 0.1 * rows["scope2"], "Scope 2 (location-based)": rows["scope2"]}
    ).drop(columns="scope2")
    return "Scope 2"


@fault
def a_header_has_an_unknown_unit(scene):
    scene.use(emissions=("plain",))
    scene.vendors.edits["emissions.csv"] = lambda rows: rows.assign(scope1=rows["scope1"] * 22.05).rename(
        columns={"scope1": "Scope 1 (cwt)"}
    )
    return "Scope 1"


@fault
def fiscal_years_end_after_new_year(scene):
    years = scene.world.years
    late = years["firm"].isin(years["firm"].unique()[::2]) & (years["year"] == 2022)
    years.loc[late, "period_end"] = pd.Timestamp("2023-01-02")
    return "period_end"


@fault
def an_evic_is_in_another_unit(scene):
    row = scene.reporting_firm()
    scene.vendors.years.loc[row, "evic"] *= scene.chance.choice([1000, 0.001])
    return scene.stock


@fault
def an_emission_is_in_another_unit(scene):
    row = scene.reporting_firm()
    scene.vendors.years.loc[row, "scope1"] *= scene.chance.choice([1000, 0.001])
    return scene.stock


@small_fault
def an_emission_is_a_little_wrong(scene):
    row = scene.reporting_firm()
    scene.vendors.years.loc[row, "scope1"] *= scene.chance.choice([0.1, 10])
    return scene.stock


@fault
def an_amount_of_waste_or_energy_is_in_another_unit(scene):
    row = scene.reporting_firm()
    scene.vendors.years.loc[row, ["hazardous_waste", "energy_consumption"]] *= scene.chance.choice([1000, 0.001])
    return scene.stock


@fault
def a_nace_code_is_of_another_system(scene):
    scene.vendors.edits["assets.csv"] = lambda rows: rows.assign(
        nace=rows["nace"].astype(str).mask(rows["ticker"] == scene.stock, "221112")
    )
    return "221112"
