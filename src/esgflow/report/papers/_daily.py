"""These sections show the results of the daily stages: frontiers, backtests, options, shadow rates and raters."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from esgflow._wording import counted
from esgflow.funds.published.results import Results
from esgflow.models.forecasts.verdicts import failures
from esgflow.report import _names
from esgflow.report._blocks import Block, Column, remark, table
from esgflow.report._charts import COLOURS, axis, chart, heatmap, lines, stacked, trace
from esgflow.report._forecasts import checks_table
from esgflow.report.papers._results import ProviderResults, nearest

SHOWN_ASSETS = 9
LEAST_TAIL_PATHS = 100


def _affinity(value: float) -> str:
    return f"affinity {value:g}"


def frontiers(results: ProviderResults) -> Iterator[Block]:
    """Draw each risk measure's frontiers, and the scores and weights along the first one's."""
    points = results.rows("frontier", "status = 'ok'")
    if points.empty:
        return
    failed = failures(results.rows("backtest_forecast_checks"))["subject"].nunique()
    if failed:
        warning = f"Such forecasts of risk failed their check for {counted(failed, 'portfolio')} of the backtest."
        yield remark("Do not rely on these risks", f"{warning} The tab Backtests has the figures.", wide=True)
    for measure, curves in points.groupby("risk_measure"):
        risk, name = ("volatility", "Volatility") if measure == "variance" else ("risk", f"CVaR {measure[4:]}%")
        tangents = curves[curves["tangent_flag"] == "ok"]
        marks = trace(
            "tangent",
            tangents[risk],
            tangents["expected_return"],
            mode="markers",
            marker={"color": "#222", "size": 8, "symbol": "diamond"},
        )
        yield chart(
            f"Frontier by {name.lower() if measure == 'variance' else name}",
            "Up and to the left is better. The gap below the lowest affinity's line is the financial price "
            "of a higher score. A diamond marks each tangent, unless that is unreliable.",
            [*lines(curves, "affinity", risk, "expected_return", _affinity), marks],
            axis(f"{name}, one day", ".1%"),
            axis("Expected return, one day", ".2%"),
        )
    measure = points["risk_measure"].min()
    curves = points[points["risk_measure"] == measure]
    yield chart(
        f"Score along the {_names.plain(measure)} frontier",
        "Alpha moves from least risk to most ESG-valued return. A higher affinity buys a higher score.",
        lines(curves, "affinity", "alpha", "esg", _affinity),
        axis("Alpha"),
        axis("Portfolio score, 0-100"),
    )
    yield _frontier_weights(results, measure, nearest(points["affinity"], 0.5))


def _frontier_weights(results: ProviderResults, measure: str, affinity: float) -> Block:
    held = results.rows("frontier_weights", f"risk_measure = '{measure}' AND affinity = '{affinity!r}'")
    wide = held.pivot(index="alpha", columns="ticker", values="weight").fillna(0.0)
    largest = wide.mean().nlargest(SHOWN_ASSETS).index
    bands = wide[largest].set_axis(_names.companies(results, largest), axis=1)
    bands["Others"] = wide.drop(columns=largest).sum(axis=1)
    return chart(
        f"Weights along that frontier, at affinity {affinity:g}",
        "Each band is one asset. Towards the right the portfolio concentrates.",
        stacked(bands, {"Others": COLOURS[-1]}),
        axis("Alpha"),
        axis("Share of the portfolio", ".0%", range=[0, 1]),
        height=480,
    )


def backtests(results: ProviderResults) -> Iterator[Block]:
    """Draw one family of strategies against their rivals, and list them all."""
    summary = results.rows("backtest_summary", order="risk_measure NULLS FIRST, affinity, alpha NULLS LAST")
    if summary.empty:
        return
    daily = results.query("FROM backtest_daily WHERE date <= $day AND provider = $provider ORDER BY date")
    family = summary[summary["risk_measure"] == summary["risk_measure"].dropna().min()]
    chosen = family[family["alpha"] == family["alpha"].max()] if family["alpha"].notna().any() else family
    names = dict(zip(chosen["strategy"], map(_affinity, chosen["affinity"]), strict=True))
    rivals = {name: _names.strategy(name) for name in summary.loc[summary["risk_measure"].isna(), "strategy"]}
    which = "There are no strategies."
    if len(chosen):
        alpha = chosen["alpha"].iloc[0]
        point = "the tangent" if pd.isna(alpha) else f"alpha {alpha:g}"
        which = f"Solid lines are the {_names.plain(chosen['risk_measure'].iloc[0])} strategies at {point}."
    for column, title, unit in (
        ("value", "Value", "Value after costs, from 1"),
        ("esg", "Score", "Portfolio score, 0-100"),
    ):
        traces = []
        for strategy, name in (names | rivals).items():
            rows = daily[daily["strategy"] == strategy]
            line: dict[str, object] = {"width": 1.5}
            if strategy in rivals:
                line |= {"color": "#222", "dash": "dot" if strategy == "ewbh" else "dash"}
            traces.append(trace(name, rows["date"], rows[column], line=line))
        reading = f"{which} A broken line is what they are compared with."
        yield chart(f"{title} against the benchmark", reading, traces, axis("Date"), axis(unit))
    yield from _valued_prices(results, chosen, list(rivals))
    yield _all_strategies(summary)
    checks = results.rows("backtest_forecast_checks", "year IS NULL", "p_value NULLS LAST, subject, forecast")
    if len(checks):
        yield checks_table(list(checks.itertuples()), "Strategy", lambda row: _names.strategy(row.subject))


def _all_strategies(summary: pd.DataFrame) -> Block:
    interval = [
        None if np.isnan(low) or low == high else f"{low:+.1%} to {high:+.1%}"
        for low, high in zip(summary["excess_low"], summary["excess_high"], strict=True)
    ]
    columns = {
        "strategy": Column("Strategy"),
        "total_return": Column("Total return", ".1%"),
        "max_drawdown": Column("Drawdown", ".1%"),
        "sharpe": Column("Daily Sharpe", ".3f"),
        "mean_esg": Column("Mean score", ".1f"),
        "excess_return": Column("Over benchmark, a year", "+.1%"),
        "interval": Column("95% interval"),
    }
    reading = "Where the interval includes zero, the difference from the benchmark may be chance."
    rows = summary.assign(interval=interval, strategy=summary["strategy"].map(_names.strategy))
    return table("All strategies", reading, rows, columns, folded=len(summary) > 14, wide=True)


def _valued_prices(results: ProviderResults, chosen: pd.DataFrame, rivals: list[str]) -> Iterator[Block]:
    prices = results.query("FROM backtest_valued WHERE date <= $day AND provider = $provider ORDER BY date")
    traces = []
    for number, row in enumerate(chosen.itertuples()):
        at_affinity = prices[prices["affinity"] == row.affinity]
        name = _affinity(row.affinity)
        for strategy, dash in ((row.strategy, "solid"), (rivals[0], "dot")):
            rows = at_affinity[at_affinity["strategy"] == strategy]
            style = {"line": {"width": 1.5, "dash": dash, "color": COLOURS[number % len(COLOURS)]}, "legendgroup": name}
            traces.append(trace(name, rows["date"], rows["valued_price"], showlegend=dash == "solid", **style))
    if len(prices) and traces:
        reading = "Compare lines of one colour: the dotted one is the benchmark, valued at the same affinity."
        yield chart("ESG-valued prices", reading, traces, axis("Date"), axis("ESG-valued price, from 1"))


def options(results: ProviderResults) -> Iterator[Block]:
    """Draw the values and implied volatilities of options on the tangent portfolio."""
    values = results.rows("option_values", "underlying = 'tangent'")
    if values.empty:
        return
    values["implied_vol"] = values["implied_vol"].where(values["tail_paths"] >= LEAST_TAIL_PATHS)
    affinity = nearest(values["affinity"], 0.25)
    surface = values[values["affinity"] == affinity]
    method = _names.plain(surface["method"].iloc[0]).lower()
    subject = f"the tangent portfolio at affinity {affinity:g}, by the {method} method"
    flag = surface["tangent_flag"].fillna("ok").iloc[0]
    longest = surface.loc[surface["maturity_days"].idxmax()]
    subject += f". Cash earns {1 / longest['discount_factor'] - 1:.1%} in {longest['maturity_days']} trading days"
    if flag != "ok":
        subject += f". That tangent is unreliable: {flag.replace('_', ' ')}"
    for column, title, unit, reading in (
        ("call", "Call values", "Share of spot", f"Options on {subject}. Lighter is dearer."),
        ("put", "Put values", "Share of spot", "What it costs to insure the same portfolio."),
        (
            "implied_vol",
            "Implied volatility",
            "A year",
            "Lighter is higher, and a lighter side is that to which large moves are likelier. A cell is blank if under "
            f"{LEAST_TAIL_PATHS} simulated paths end beyond its strike.",
        ),
    ):
        wide = surface.pivot(index="maturity_days", columns="moneyness", values=column)
        axes = axis("Strike over spot", showgrid=False), axis("Trading days to expiry", showgrid=False, zeroline=False)
        if wide.notna().any(axis=None):
            yield chart(title, reading, heatmap(wide, unit, ".1~%"), *axes)
        else:
            yield remark(title, "Too few paths support one. Raise options.paths, and run the date again.")
    yield from _at_the_money(values)


def _at_the_money(values: pd.DataFrame) -> Iterator[Block]:
    by_distance = values.assign(gap=(values["moneyness"] * values["discount_factor"] - 1).abs()).sort_values("gap")
    at_the_money = by_distance.drop_duplicates(["affinity", "maturity_days"]).sort_values(["affinity", "maturity_days"])
    if at_the_money["implied_vol"].isna().all():
        return
    reading = "The score is certain from day to day, so a higher affinity leaves less volatility."
    reading += " A line ends where too few paths reach its strike."
    if len(flagged := values["affinity"][values["tangent_flag"].fillna("ok") != "ok"].unique()):
        reading += f" The tangent is unreliable at affinity {' and '.join(f'{one:g}' for one in sorted(flagged))}."
    yield chart(
        "Volatility at the strike nearest the forward",
        reading,
        lines(at_the_money, "affinity", "maturity_days", "implied_vol", _affinity),
        axis("Trading days to expiry"),
        axis("Implied volatility, a year", ".0%"),
    )


def shadow_rates(results: ProviderResults) -> Iterator[Block]:
    """Draw the shadow rate by affinity, and over time if earlier dates were run."""
    rates = results.rows("shadow_rates")
    if rates.empty:
        return
    method = rates["method"].max()
    yield chart(
        "Shadow riskless rate today",
        f"The riskless ESG-valued return that the risky assets imply, by the {_names.plain(method).lower()} method.",
        lines(rates[rates["method"] == method], "method", "affinity", "annual_rate", mode="lines+markers"),
        axis("Affinity"),
        axis("Rate, a year", ".0%"),
    )
    past = results.query(f"""
        SELECT as_of, affinity, annual_rate FROM shadow_rates
        WHERE as_of <= $day AND provider = $provider AND method = '{method}' AND affinity IN (0, 0.25, 0.5, 0.75)
        ORDER BY 2, 1
    """)
    if past["as_of"].nunique() > 1:
        traces = lines(past, "affinity", "as_of", "annual_rate", _affinity, line={"width": 1.5})
        yield chart(
            "Shadow rate over time",
            "At a high affinity, a new rating can make it step.",
            traces,
            axis("Date"),
            axis("Rate, a year", ".0%"),
        )


def raters(results: Results) -> Iterator[Block]:
    """Draw how far the providers agree with each other, and each with its own year before."""
    pairs = results.rows("rater_correlations", "spearman IS NOT NULL")
    between = pairs[pairs["provider"] != pairs["other_provider"]]
    years = axis("Year in which the ratings became known", "d")
    unit = axis("Spearman correlation", range=[min(0, pairs["spearman"].min()) - 0.05, 1.05])
    if len(between):
        between = between.assign(pair=between["provider"] + " and " + between["other_provider"])
        reading = "1 means that two providers rank the assets alike, and 0 that their rankings are unrelated."
        yield chart(
            "Agreement between providers",
            reading,
            lines(between, "pair", "year", "spearman", mode="lines+markers", showlegend=True),
            years,
            unit,
        )
    within = pairs[pairs["other_year"] == pairs["year"] + 1]
    if len(within):
        traces = lines(within, "provider", "other_year", "spearman", mode="lines+markers", showlegend=True)
        yield chart(
            "Agreement with the year before",
            "Near 1, a provider's ranking hardly changes from year to year.",
            traces,
            years,
            unit,
        )
