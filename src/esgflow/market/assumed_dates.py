"""A source that gives only the period of a figure does not say when it was published. Its lag is then an assumption."""

from collections.abc import Container, Iterable
from dataclasses import dataclass

import pandas as pd

from esgflow._wording import counted, listing
from esgflow.config import Config
from esgflow.market.tables import InputTables, fetch
from esgflow.reference.raters import LAG_MONTHS, UNNAMED, rater_named

LEAST_ASSUMED = 0.1  # of a source's rows. A few true dates of publication fall on that day by chance


@dataclass(frozen=True)
class AssumedDates:
    """These are the assumed dates of one source. If its figures came out later, results on them look ahead.

    Attributes:
        source: The source's label.
        provider: Its provider.
        metrics: The metrics that it gives, or nothing for a source of ratings.
        months: How long after its period's end a figure counts as known.
        is_chosen: Whether the user set that lag.
    """

    source: str
    provider: str
    metrics: tuple[str, ...]
    months: int
    is_chosen: bool

    @property
    def description(self) -> str:
        """Say what is assumed, for a message."""
        usual = None if self.is_chosen or self.metrics else rater_named(self.provider).usual_lag_months
        advice = f", but lag_months = {usual} is nearer the truth" if usual else ""
        return f"{self.source} (taken as known {counted(self.months, 'month')} after each period{advice})"

    def gives(self, providers: Container[str], metrics: Container[str] = ()) -> bool:
        """Tell whether it has ratings of these providers, or one of these metrics, with or without its provider."""
        if not self.metrics:
            return self.provider in providers
        return any(name in metrics or f"{self.provider}.{name}" in metrics for name in self.metrics)


def count_releases(tables: InputTables) -> pd.DataFrame:
    """Count the ``cells`` of ratings and metrics by source, known_on, period_end and metric."""
    query = """
        SELECT source, known_on, period_end, NULL::VARCHAR AS metric, count(*) AS cells FROM rating_history GROUP BY ALL
        UNION ALL SELECT source, known_on, period_end, metric, count(*) FROM metric_history GROUP BY ALL
    """
    rows = fetch(tables, query)
    return rows.assign(source=rows["source"].replace(tables.moved))


def find_assumed_dates(releases: pd.DataFrame, config: Config) -> list[AssumedDates]:
    """Return the sources of which many ``releases`` count from exactly their lag after the period's end."""
    found = []
    for source in (source for source in config.sources if source.kind in ("ratings", "metrics")):
        own = releases[releases["source"] == source.label]
        months = LAG_MONTHS if source.lag_months is None else source.lag_months
        assumed = own[own["known_on"] == pd.to_datetime(own["period_end"]) + pd.DateOffset(months=months)]
        if assumed["cells"].sum() > LEAST_ASSUMED * own["cells"].sum():
            metrics = tuple(sorted(own["metric"].dropna().unique()))
            is_chosen = source.lag_months is not None
            found.append(AssumedDates(source.label, source.provider or UNNAMED, metrics, months, is_chosen))
    return found


def assumed_dates_notes(sources: Iterable[AssumedDates]) -> list[str]:
    """Return a note that names these sources, if there are any."""
    names = listing((source.description for source in sources), 20)
    return [f"look-ahead: these have no dates of publication, and may have come out later: {names}"] if names else []
