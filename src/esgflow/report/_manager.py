"""What a manager needs first: mandates, their trades, the cost of ESG, and the data's health."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from esgflow._wording import limit_format, reachable
from esgflow.report._blocks import Block, axis, bars, chart, table
from esgflow.report._reasons import explanations
from esgflow.report._results import Results, nearest

SHOWN_WEIGHTS = 20


def mandates(results: Results) -> Iterator[tuple[str, str, list[Block]]]:
    """Each mandate's name, a sentence on it, and its blocks."""
    weights, trades, limits = (results(view) for view in ("target_weights", "trades", "mandate_limits"))
    doubted = results("doubted_prices")
    for row in results("mandate_summary").itertuples():
        held, orders, rules = (rows[rows["mandate"] == row.mandate] for rows in (weights, trades, limits))
        sentence = f"{row.status.capitalize()}: no weights and no trades."
        blocks: list[Block] = []
        if row.status in ("ok", "hold"):
            sentence = _figures(row, len(held))
            blocks += _weights(held.sort_values("weight", ascending=False))
        if not np.isnan(row.worth):
            sentence += f" {len(orders)} trades on holdings worth {row.worth:,.0f} cost {orders['cost'].sum():,.2f}"
            sentence += f" and leave {row.cash_after:,.2f} in cash."
        if len(orders):
            columns = {
                "ticker": ("Asset", ""),
                "shares": ("Shares", "+,.12g"),
                "price": ("Price", ",.2f"),
                "value": ("Value", "+,.0f"),
                "cost": ("Cost", ",.2f"),
            }
            money = "Money is in the prices' currency."
            if orders["currency"].notna().any():
                columns = dict([*list(columns.items())[:3], ("currency", ("Quoted in", "")), *columns.items()])
                money = "Prices are as quoted. Values and costs are in the fund's currency."
            blocks.insert(
                1,
                table(
                    "Trades",
                    f"Sales come first and are negative. {money}",
                    orders.sort_values("value"),
                    columns,
                    folded=len(orders) > 40,
                ),
            )
        if len(rules):
            blocks.insert(-1, _limits(rules, row.status != "infeasible"))
        if row.status in ("ok", "hold"):
            blocks += explanations(results, row.mandate)
        if len(held_back := doubted[doubted["mandate"] == row.mandate]):
            columns = {"ticker": ("Asset", ""), "reason": ("Doubt", ""), "price": ("Last good price", ",.2f")}
            blocks.insert(0, table("Doubted prices", "These are not traded tonight.", held_back, columns))
        message = "" if pd.isna(row.message) else f"{row.message[0].upper()}{row.message[1:]}. "
        yield row.mandate, message + sentence, blocks


def _figures(row: Any, names: int) -> str:
    forms = {
        "esg": "score {:.1f}",
        "benchmark_esg": "the benchmark's {:.1f}",
        "tracking_error": "tracking error {:.2%}",
        "volatility": "daily volatility {:.2%}",
    }
    figures = [form.format(getattr(row, name)) for name, form in forms.items() if pd.notna(getattr(row, name))]
    opening = "No day to rebalance, so it holds. " if row.status == "hold" else ""
    return f"{opening}{', '.join([f'{names} assets', *figures])}."


def _weights(held: pd.DataFrame) -> list[Block]:
    top = held.head(SHOWN_WEIGHTS)
    rest = f" These are the largest {len(top)} of {len(held)}." if len(held) > len(top) else ""
    columns = {"ticker": ("Asset", ""), "weight": ("Weight", ".2%")}
    return [
        chart(
            "Target weights",
            f"What the mandate should hold after today's trades.{rest}",
            [bars("weight", top["weight"], top["ticker"], orientation="h")],
            axis("Share of the portfolio", ".0%"),
            axis("Asset", type="category", autorange="reversed", dtick=1),
            height=max(200, 70 + 24 * len(top)),
        ),
        table("All target weights", "Shares of the portfolio's value.", held, columns, folded=True),
    ]


def _limits(rules: pd.DataFrame, solved: bool) -> Block:
    def cell(value: float, name: str, column: str) -> str:
        return format(reachable(value, name) if column == "attainable" else value, limit_format(name))

    def show(column: str) -> list[str | None]:
        pairs = zip(rules[column], rules["limit_name"], strict=True)
        return [None if np.isnan(value) else cell(value, name, column) for value, name in pairs]

    outside = np.where(rules["relaxed_to"].isna(), "DRIFTED OUT", "RELAXED")
    shown = rules.assign(
        bound=show("bound"),
        value=show("value" if solved else "attainable"),
        binds=np.where(rules["is_met"].fillna(True), np.where(rules["is_binding"], "yes", ""), outside),
    )
    columns = {
        "limit_name": ("Limit", ""),
        "bound": ("Set at", ""),
        "value": ("Reached" if solved else "Attainable", ""),
        "binds": ("Binds" if solved else "Conflicts", ""),
    }
    if not solved:
        return table("Limits", "Loosen a conflicting limit to its attainable value.", shown, columns)
    if rules["traded_value"].notna().any():
        marks = np.where(rules["traded_is_met"].fillna(True), "", " BROKEN")
        shown["traded"] = [f"{value}{mark}" for value, mark in zip(show("traded_value"), marks, strict=True)]
        columns["traded"] = ("After the orders", "")
    # Per unit, or per percentage point of a weight.
    step = np.where([limit_format(name).endswith("%") for name in rules["limit_name"]], 0.01, 1)
    reading = "A binding limit's price is what one more point of room would gain, in bp of the objective."
    return table(
        "Limits",
        reading,
        shown.assign(price=1e4 * step * rules["shadow_price"]),
        columns | {"price": ("Price, bp", ".3g")},
    )


def esg_costs(daily: Results, monthly: Results) -> list[Block]:
    rows = []
    for row in daily("mandate_summary", "score_gain IS NOT NULL").itertuples():
        basis = f"tomorrow's scenarios; volatility {row.volatility_added_bps:+,.0f} bp a year"
        rows.append((f"The ESG rules of mandate {row.mandate}", row.score_gain, row.return_given_up_bps, basis))
    for provider, points in daily("frontier", "status = 'ok'").groupby("provider"):
        curves = points[points["risk_measure"] == points["risk_measure"].min()]
        low, high = curves["affinity"].min(), nearest(curves["affinity"], 0.5)
        plain = curves[curves["affinity"] == low].sort_values("risk")
        point = curves[(curves["affinity"] == high) & (curves["alpha"] == nearest(curves["alpha"], 0.5))].head(1)
        if high > low and len(point):
            score, mean = (np.interp(point["risk"], plain["risk"], plain[c]) for c in ("esg", "expected_return"))
            gain = (point["esg"] - score).item()
            cost = 255e4 * (mean - point["expected_return"]).item()
            basis = f"tomorrow's scenarios, at equal {point['risk_measure'].item()}"
            rows.append((f"{provider}: affinity {high:g} in place of {low:g}", gain, cost, basis))
    for provider, costs in monthly("floor_cost", order="horizon_years DESC, model, method").groupby("provider"):
        first = costs.iloc[0]
        choice = f"{provider}: a floor of {first['esg_floor']:g} for {first['horizon_years']} years"
        rows.append((choice, first["score_gain"], first["cost_bps"], f"the VAR of the {first['method']} buckets"))
    for provider, costs in monthly("tilt_summary", "variant = 'long_only'", "esg_premium").groupby("provider"):
        middle = costs.iloc[len(costs) // 2]
        basis = f"an assumed ESG premium of {middle['esg_premium']:.1%}"
        rows.append((f"{provider}: a long-only benchmark tilt", middle["score_gain"], middle["cost_bps"], basis))
    frame = pd.DataFrame(rows, columns=["what", "gain", "cost", "basis"])
    columns = {
        "what": ("Choice", ""),
        "gain": ("Score points gained", "+.1f"),
        "cost": ("Cost, bp a year", ",.0f"),
        "basis": ("Rests on", ""),
    }
    reading = "Expected return given up; a negative cost is a gain. Such estimates are rough: read their order of size."
    return [table("", reading, frame, columns)] if rows else []


def health(results: Results) -> tuple[int, list[Block]]:
    """The number of warnings, and tables of the sources and their issues as they are now."""
    issues = results.sql.execute("""
        SELECT severity, replace(check_name, '_', ' ') AS finding, source, count(*) AS found,
            first(concat_ws(' ', ticker, date, message) ORDER BY date DESC NULLS LAST, ticker) AS newest
        FROM data_issues GROUP BY ALL ORDER BY 1 DESC, 2, 3
    """).df()
    sources = results.sql.execute("""
        SELECT source, sum(row_count) AS row_count, nullif(max(last_date)::VARCHAR, '1900-01-01') AS last_date
        FROM source_files GROUP BY source ORDER BY source
    """).df()
    excluded = results("excluded_assets", "stage IN ('scenarios', 'optimize')")
    blocks: list[Block] = []
    if len(issues):
        columns = {"finding": ("Check", ""), "found": ("Found", ",d"), "newest": ("Newest", "")}
        blocks.append(
            table(
                "Open data issues",
                "Flagged values are used as they are. The view data_issues has them all.",
                issues,
                columns,
            )
        )
    if len(excluded):
        columns = {"ticker": ("Asset", ""), "provider": ("Provider", ""), "reason": ("Why", "")}
        blocks.append(
            table("Left out of today's portfolios", "They get no weight.", excluded, columns, folded=len(excluded) > 8)
        )
    columns = {"source": ("Source", ""), "row_count": ("Rows", ",.0f"), "last_date": ("Last date", "")}
    blocks.append(table("Sources", "Results use only what was known on their date.", sources, columns, folded=True))
    return int(issues.loc[issues["severity"] == "warning", "found"].sum()), blocks
