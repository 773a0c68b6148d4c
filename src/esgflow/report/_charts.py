"""Charts are built here as plain Plotly JSON, which is far quicker than Plotly's own classes."""

import html
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from esgflow.report._blocks import Chart

# Distinct under the common kinds of colour blindness.
COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#7a5195",
    "#b8a400",
    "#333333",
    "#8c6d5a",
    "#aaaaaa",
)
FUND = COLOURS[0]
BENCHMARK = "#7d8791"
MOST_POINTS = 400  # keeps the file small, whatever the number of years
Trace = dict[str, Any]


def _plain(values: Iterable[Any]) -> list[Any]:
    """Return values that JSON can hold. Six digits keep the file small."""
    array = _as_array(values)
    if array.dtype.kind == "M":
        return list(np.datetime_as_string(array, "D").tolist())
    if array.dtype.kind in "fiu":
        return [float(f"{value:.6g}") if math.isfinite(value) else None for value in array.tolist()]
    return [_escaped(value) for value in array]


def _as_array(values: Iterable[Any]) -> NDArray[Any]:
    if isinstance(values, np.ndarray):
        return values
    series = pd.Series(values)
    return np.asarray(series.astype(float) if series.dtype.kind in "fiu" else series)


def _escaped(text: object) -> str:
    """Escape a user's text, since Plotly reads tags in it."""
    return html.escape(str(text), quote=False)


def trace(name: object, x: Iterable[Any], y: Iterable[Any], **style: Any) -> Trace:
    """Return a line, or what else ``style`` makes of it. A long one is thinned evenly, and keeps its ends."""
    xs, ys = _as_array(x), _as_array(y)
    kept = np.linspace(0, len(xs) - 1, min(len(xs), MOST_POINTS)).round().astype(int)
    points = {"x": _plain(xs[kept]), "y": _plain(ys[kept])}
    return {"type": "scatter", "mode": "lines", "name": _escaped(name), **points, **style}


def bars(name: object, x: Iterable[Any], y: Iterable[Any], **style: Any) -> Trace:
    """Return one series of bars."""
    return {"type": "bar", "name": _escaped(name), "x": _plain(x), "y": _plain(y), **style}


def lines(rows: pd.DataFrame, by: str, x: str, y: str, name: Callable[[Any], str] = str, **style: Any) -> list[Trace]:
    """Return a line for each value of the column ``by``, in the rows' order."""
    return [trace(name(key), part[x], part[y], **style) for key, part in rows.groupby(by, sort=False)]


def stacked(wide: pd.DataFrame, colours: Mapping[str, str] | None = None) -> list[Trace]:
    """Return the columns as areas that add up."""
    fills = [(colours or {}).get(name, COLOURS[i % len(COLOURS)]) for i, name in enumerate(wide)]
    return [
        trace(name, wide.index, wide[name], stackgroup="all", line={"width": 0}, fillcolor=fill)
        for name, fill in zip(wide, fills, strict=True)
    ]


def fan(wide: pd.DataFrame, name: str, colour: str) -> list[Trace]:
    """Return a median inside the band from 5% to 95%. ``wide`` has a column for each quantile."""
    edge = {"line": {"width": 0, "color": colour}, "showlegend": False, "legendgroup": name}
    return [
        trace(f"{name}, 5%", wide.index, wide[0.05], **edge),
        trace(f"{name}, 95%", wide.index, wide[0.95], fill="tonexty", fillcolor=f"{colour}33", **edge),
        trace(name, wide.index, wide[0.5], line={"color": colour}, legendgroup=name),
    ]


def heatmap(wide: pd.DataFrame, unit: str, ticks: str) -> list[Trace]:
    """Return a heat map of ``wide``, whose colour bar has the title ``unit`` and the d3 format ``ticks``."""
    bar = {"title": {"text": unit, "side": "right"}, "tickformat": ticks, "thickness": 10}
    cells = [_plain(row) for row in wide.to_numpy(float)]
    return [
        {
            "type": "heatmap",
            "x": _plain(wide.columns),
            "y": _plain(wide.index),
            "z": cells,
            "colorscale": "Viridis",
            "colorbar": bar,
            "hoverongaps": False,
        }
    ]


def axis(title: str, ticks: str | None = None, **style: Any) -> dict[str, Any]:
    """Return an axis. ``ticks`` is a d3 format, and ``style`` has any other of Plotly's keys."""
    shape = {"tickformat": ticks, "hoverformat": ".2%" if "%" in ticks else ".3f"} if ticks else {}
    return {
        "title": {"text": title, "standoff": 8} if title else {},
        "automargin": True,
        "ticklabelstandoff": 3,
        "gridcolor": "#e8ebee",
        "zerolinecolor": "#b5bcc4",
        **shape,
        **style,
    }


def wealth_axis(title: str) -> dict[str, Any]:
    """Return a logarithmic axis, for a value that grows from 1."""
    return axis(f"{title} from 1, log scale", type="log", dtick="D2", minorloglabels="complete")


def chart(
    title: str, how_to_read: str, traces: list[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any
) -> Chart:
    """Return a chart of the traces on the axes ``x`` and ``y``. ``layout`` overrides what all charts share."""
    shared = {
        "xaxis": x,
        "yaxis": y,
        "colorway": COLOURS,
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "margin": {"l": 10, "r": 10, "t": 10, "b": 4},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "dragmode": False,
    }
    return Chart(title, how_to_read, {"data": traces, "layout": shared | layout})
