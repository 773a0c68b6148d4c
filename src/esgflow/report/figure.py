"""A record that was simulated in Python is drawn as a Plotly figure, which a notebook shows."""

import pandas as pd
from plotly.graph_objects import Figure

from esgflow.report._charts import BENCHMARK, COLOURS, FUND, axis, chart, trace


def record_figure(daily: pd.DataFrame) -> Figure:
    """Draw the growth of a fund and of its benchmark above the fund's lead, from its rows of fund_daily."""
    dates, lead = daily["date"], daily["value"] / daily["benchmark_value"] - 1
    traces = [
        trace("Benchmark", dates, 100 * daily["benchmark_value"], line={"color": BENCHMARK, "width": 1.5}),
        trace("Fund", dates, 100 * daily["value"], line={"color": FUND, "width": 1.8}),
        trace("Lead", dates, lead, line={"color": COLOURS[1], "width": 1.5}, yaxis="y2"),
    ]
    growth, below = axis("Growth of 100", ",.0f", domain=[0.38, 1]), axis("Lead", ".1%", domain=[0, 0.3])
    layout = {"yaxis2": below, "hovermode": "x unified", "plot_bgcolor": "white", "dragmode": "zoom"}
    return Figure(chart("", "", traces, axis("", anchor="y2"), growth, **layout).figure)
