"""This part of a snapshot has the ratings."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from esgflow.market.assumed_dates import AssumedDates, find_assumed_dates
from esgflow.market.panels import dated_panel
from esgflow.market.snapshot._dated import Dated

SCORES = ["esg", "environmental", "social", "governance"]
LAPSE_WARNING = pd.Timedelta(days=60)


@dataclass(frozen=True)
class RatingHistory:
    """A rating history holds one provider's ``releases``, by rated period and then by publication."""

    releases: pd.DataFrame

    def on(self, date: pd.Timestamp) -> pd.DataFrame:
        """Return the latest scores on ``date``, (tickers, total and pillars). A score that has lapsed is none."""
        live = (self.releases["known_on"] <= date) & (self.releases["lapses_on"] > date)
        return self.releases[live].groupby("ticker")[SCORES].last()

    def monthly(self, months: pd.DatetimeIndex, score: str = "esg") -> pd.DataFrame:
        """Return one of the ``SCORES`` at each of ``months``, (months, tickers)."""
        return dated_panel(self.releases, score, months)


class KnownRatings(Dated):
    """These properties give the ratings that had been published by the day."""

    @cached_property
    def ratings(self) -> dict[str, RatingHistory]:
        """Return each provider's releases so far."""
        known = self._known(self._market.ratings)
        return {
            provider: RatingHistory(known[known["provider"] == provider].reset_index(drop=True))
            for provider in self._market.config.providers
        }

    @cached_property
    def assumed_dates(self) -> list[AssumedDates]:
        """Return the sources of ratings and metrics that do not say when their rows so far were published."""
        return find_assumed_dates(self._known(self._market.releases), self._market.config)

    @cached_property
    def rating_scales(self) -> dict[str, str]:
        """Return the scale of each provider's latest rating, as published."""
        return dict(self._known(self._market.rating_scales).groupby("provider")["scale"].last())

    @cached_property
    def scores(self) -> dict[str, pd.Series]:
        """Return the daily universe's current total scores, by provider and ticker."""
        universe = self._market.config.optimize.universe
        if not universe:
            return dict(self.all_scores)
        return {name: scores[scores.index.isin(universe)] for name, scores in self.all_scores.items()}

    @cached_property
    def all_scores(self) -> dict[str, pd.Series]:
        """Return every current total score, by provider and ticker."""
        ratings = self._known(self._market.ratings)
        live = ratings[(ratings["lapses_on"] > self.as_of) & ratings["esg"].notna()]
        return {
            name: live[live["provider"] == name].groupby("ticker")["esg"].last()
            for name in self._market.config.providers
        }

    @cached_property
    def yearly_scores(self) -> dict[str, pd.DataFrame]:
        """Return each provider's total scores today and whole years ago, (dates, tickers), if a mandate looks back."""
        mandates = self._mandates.values()
        years = max((mandate.declared_objective.years_of_scores for mandate in mandates), default=0)
        if not years:
            return {}
        dates = pd.DatetimeIndex([self.as_of - pd.DateOffset(years=ago) for ago in range(years, -1, -1)])
        return {name: dated_panel(history.releases, "esg", dates) for name, history in self.ratings.items()}

    @cached_property
    def lapses(self) -> dict[str, pd.Series]:
        """Return the day on which each score will lapse if that is soon, by provider and ticker."""
        ends = {
            name: history.releases.dropna(subset="esg").groupby("ticker")["lapses_on"].max()
            for name, history in self.ratings.items()
        }
        soon = self.as_of + LAPSE_WARNING
        return {name: days[days.between(self.as_of, soon, "right")] for name, days in ends.items()}
