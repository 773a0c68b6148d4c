"""These sections show the three preference models, for one provider."""

from collections.abc import Iterator

import pandas as pd

from esgflow.report import _names
from esgflow.report._blocks import Block, Column, table
from esgflow.report._charts import COLOURS, axis, bars, chart, fan, trace, wealth_axis
from esgflow.report.papers._results import ProviderResults

SHOWN_TILTS = 8
GREEN = COLOURS[2]
BROWN = COLOURS[9]


def tilt(results: ProviderResults) -> Iterator[Block]:
    """Show the long-only tilt's moves from the benchmark, and what each variant costs."""
    weights = results.rows("preference_weights", "model = 'benchmark_tilt' AND variant = 'long_only'")
    if weights.empty:
        return
    rows = results.rows("tilt_assets").merge(weights[["ticker", "weight"]], "left").fillna({"weight": 0.0})
    rows = rows.eval("active = weight - benchmark_weight").sort_values(["active", "esg"], ascending=False)
    dots = trace("stocks", rows["esg"], rows["active"], mode="markers", marker={"size": 5, "opacity": 0.7})
    yield chart(
        "The tilt by score",
        "A dot is a stock of the long-only tilt; of many, only some are drawn. None can fall below a weight of 0.",
        [dots],
        axis("Score, 0-100"),
        axis("Weight less the benchmark's", ".2%"),
    )
    ends = pd.concat([rows.head(SHOWN_TILTS), rows.tail(SHOWN_TILTS)]).drop_duplicates("ticker")
    columns = {
        "company": Column("Company"),
        "esg": Column("Score", ".0f"),
        "weight": Column("Weight", ".2%"),
        "active": Column("Active", "+.2%", has_bars=True),
    }
    reading = "The largest moves from the benchmark, each way."
    yield table("The tilt's weights", reading, ends.assign(company=_names.companies(results, ends["ticker"])), columns)
    costs = results.rows("tilt_summary")
    columns = {
        "variant": Column("Variant"),
        "esg_premium": Column("ESG premium", "+.1%"),
        "tracking_error": Column("Tracking error", ".2%"),
        "score_gain": Column("Points gained", "+.1f"),
        "cost_bps": Column("Cost, bp a year", ",.0f"),
    }
    reading = "The premium is assumed: it is the yearly excess return of well-rated stocks."
    yield table(
        "What the tilt costs", reading, costs.assign(variant=costs["variant"].map(_names.plain)), columns, wide=True
    )


def green_and_brown(results: ProviderResults) -> Iterator[Block]:
    """Draw the green and the brown stock's weights by kappa, and the curves of equal satisfaction."""
    sweep = results.rows("green_brown_sweep")
    if sweep.empty:
        return
    green, brown = _names.companies(results, sweep[["green", "brown"]].iloc[0])
    parts = {
        "green_weight": (f"Green: {green}", GREEN),
        "brown_weight": (f"Brown: {brown}", BROWN),
        "market_weight": ("Market", COLOURS[0]),
    }
    yield chart(
        "Green and brown weights",
        "Kappa is how fast risk aversion falls as the score rises. As it grows, the green position grows in size, long "
        "or short, and the brown one shrinks.",
        [
            trace(name, sweep["kappa"], sweep[column], line={"color": colour})
            for column, (name, colour) in parts.items()
        ],
        axis("Kappa"),
        axis("Share of wealth", ".0%"),
    )
    curves = results.rows("green_brown_curves").dropna(subset=["green", "brown"])
    for curve, title, unit, reading in (
        (
            "trade_off",
            "Trade-off between the two risk aversions",
            "exponent",
            "Each pair on the line is as good, to the investor, as one aversion for both. Lower is more averse.",
        ),
        ("indifference", "Indifference curve", "index", "Every mix of the two indexes on the line is worth the same."),
    ):
        rows = curves[curves["curve"] == curve]
        if len(rows):
            line = trace(title, rows["brown"], rows["green"], line={"color": GREEN})
            yield chart(title, reading, [line], axis(f"Brown {unit}"), axis(f"Green {unit}"))


def changing_scores(results: ProviderResults) -> Iterator[Block]:
    """Draw the simulated wealth and scores of an investor who values rising scores."""
    paths = results.rows("stochastic_esg_paths", "variant = 'long_only'")
    if paths.empty:
        return
    colours = {paths["b"].min(): COLOURS[1], paths["b"].max(): GREEN}
    years = axis("Years from now", "d")
    bands = "Lines are medians, and bands hold 90% of the paths."
    wealth = wealth_axis("Wealth")
    for column, title, unit, reading in (
        ("wealth", "Simulated wealth", wealth, f"Long-only, at the sample's mean returns. {bands}"),
        (
            "weighted_score",
            "Simulated score",
            axis("Score of the stocks held"),
            "b is the weight of scores in utility.",
        ),
    ):
        fans = [fan(_quantiles(paths[paths["b"] == b], column), f"b = {b:g}", colour) for b, colour in colours.items()]
        yield chart(title, reading, [line for lines in fans for line in lines], years, unit)
    reverting = results.rows("mean_reverting_paths")
    if len(reverting):
        known = "assumed" if reverting["is_assumed"].fillna(False).iloc[0] else "estimated"
        yield chart(
            "A score that reverts to its mean",
            f"For {_names.companies(results, reverting['ticker'][:1])[0]}, with an {known} speed. {bands}",
            fan(_quantiles(reverting, "score"), "Score", GREEN),
            years,
            axis("Score, 0-100"),
        )


def _quantiles(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.pivot(index="year", columns="quantile", values=column)


def comparison(results: ProviderResults) -> Iterator[Block]:
    """Show the models side by side, and what each one's ESG preference adds to its score."""
    rows = results.rows("preference_comparison", order="variant, model")
    if rows.empty:
        return
    is_long = rows["variant"] == "long_only"
    rows = rows.assign(model=rows["model"].map(_names.plain), variant=rows["variant"].map(_names.plain))
    columns = {
        "model": Column("Model"),
        "variant": Column("Variant"),
        "esg": Column("Score", ".1f"),
        "expected_return": Column("Return", ",.1%"),
        "volatility": Column("Volatility", ",.1%"),
        "tracking_error": Column("Tracking error", ",.1%"),
        "score_gain": Column("Points gained", "+.1f"),
        "bps_per_point": Column("bp per point", ",.1f"),
    }
    reading = (
        "Annual and in sample, so returns flatter. Gains and costs are against the same model without ESG. They "
        "rest on the stocks' past mean returns, so the tilt's cost is not that under an assumed premium. Its gain can "
        "differ too, since only the stocks that all the models can use are here."
    )
    if (is_meaningless := rows["note"].notna() & ~rows["extreme_leverage"]).any():
        rows.loc[is_meaningless, ["esg", "score_gain", "bps_per_point"]] = float("nan")
        reading += " A score is left blank where short sales or borrowing make it meaningless."
    extreme = rows[rows["extreme_leverage"]]
    if len(extreme):
        cases = ", ".join(f"{row.model.lower()} ({row.leverage:.0f} x)" for row in extreme.itertuples())
        reading += f" Left out for their leverage are the unconstrained forms of: {cases}."
    title = f"The preference models side by side, on {rows['assets'].iloc[0]:,} stocks"
    yield table(title, reading, rows[~rows["extreme_leverage"]], columns, wide=True)
    long = rows[is_long]
    yield chart(
        "Score of each long-only portfolio",
        "The gap between a model's two bars is what its ESG preference adds.",
        [
            bars("Without ESG", long["model"], long["esg"] - long["score_gain"], marker={"color": COLOURS[-1]}),
            bars("With ESG", long["model"], long["esg"], marker={"color": GREEN}),
        ],
        axis(""),
        axis("Portfolio score, 0-100"),
    )
