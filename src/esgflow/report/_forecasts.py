"""These blocks say how forecasts of risk did, for the backtests and for a fund's record alike."""

from collections.abc import Callable, Iterable

import pandas as pd

from esgflow.funds.published.rows import Row
from esgflow.report._blocks import Block, Column, Tone, table

FORECASTS = {
    "var95": "Days beyond VaR 95",
    "var99": "Days beyond VaR 99",
    "var_independence": "Days beyond VaR 95, after such a day",
    "cvar": "CVaR, one day",
    "tracking_error": "Tracking error, a year",
}
VERDICTS = {"held": "Held", "failed": "Failed", "too_short": "Too short to tell"}
TONES: dict[str, Tone] = {"Held": "good", "Failed": "bad"}


def failed_forecasts(checks: Iterable[Row]) -> dict[str, Row]:
    """Return the rows of forecast_checks that failed over all years, by forecast. Single years may fail by chance."""
    return {row.forecast: row for row in checks if pd.isna(row.year) and row.status == "failed"}


def checks_table(checks: list[Row], heading: str, label: Callable[[Row], str]) -> Block:
    """List rows of forecast_checks, each after its ``label``. The table is open if one failed over all years."""
    columns = {
        "label": Column(heading),
        "forecast": Column("Forecast"),
        "status": Column("Verdict", tones=TONES),
        "days": Column("Days", ",.0f"),
        "expected": Column("Expected", ".2%"),
        "observed": Column("Observed", ".2%"),
        "p_value": Column("p-value", ".3f"),
    }
    rows = [
        row._asdict() | {"label": label(row), "forecast": FORECASTS[row.forecast], "status": VERDICTS[row.status]}
        for row in checks
    ]
    reading = "Each day's forecast is held against the next day's return. It fails if chance explains under 1 in 100."
    return table("How the risk forecasts did", reading, rows, columns, folded=not failed_forecasts(checks), wide=True)
