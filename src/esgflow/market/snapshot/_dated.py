"""Every part of a snapshot shares its date, and its link to the market."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Self

import pandas as pd

from esgflow.config import Mandate
from esgflow.market.market import Market

SPARE_DAYS = 60  # replaces the days that a window loses to gaps
DAYS_PER_SESSION = 1.55  # calendar days, on the exchanges with the most holidays


class Dated:
    """A dated view reads the market as of one day. One that is detached has no market, only what it had read."""

    def __init__(self, market: Market | None, as_of: pd.Timestamp) -> None:
        # Fingerprints hash the names of these two attributes, so they must keep them.
        self._attached = market
        self.as_of = as_of

    def only(self, names: Iterable[str]) -> Self:
        """Return a small copy that can travel to a worker. It has these properties, and any other is an error."""
        return self._detached(self.as_of, {name: getattr(self, name) for name in names})

    @classmethod
    def _detached(cls, as_of: pd.Timestamp, properties: Mapping[str, object]) -> Self:
        snapshot = cls(None, as_of)
        vars(snapshot).update(properties)
        return snapshot

    @property
    def _market(self) -> Market:
        if self._attached is None:
            raise LookupError("the stage read an input that it does not declare")
        return self._attached

    @cached_property
    def monthly_close(self) -> pd.Timestamp | None:
        """Return the last month's end so far if the prices are monthly, and else None."""
        dates = self._market.run_dates
        return next(iter(dates[dates <= self.as_of][-1:]), None) if self._market.prices.is_monthly else None

    @cached_property
    def _mandates(self) -> dict[str, Mandate]:
        """Return the mandates as they stand on the day."""
        return {name: mandate.on(self.as_of) for name, mandate in self._market.config.mandates.items()}

    @cached_property
    def _previous_day(self) -> pd.Timestamp:
        """Return the last earlier date that can be run, or else the day before."""
        dates = self._market.run_dates
        return next(iter(dates[dates < self.as_of][-1:]), self.as_of - pd.Timedelta(days=1))

    @cached_property
    def _rows(self) -> slice:
        """Return the rows of the prices' dates that hold the window and a little more."""
        dates = self._market.prices.dates
        window = self._market.config.scenarios.window_days
        end = int(dates.searchsorted(self.as_of, "right"))
        start = dates.searchsorted(self.as_of - pd.Timedelta(days=int(DAYS_PER_SESSION * (window + 20))))
        return slice(max(min(int(start), end - window - SPARE_DAYS), 0), end)

    def _known(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["known_on"] <= self.as_of]
