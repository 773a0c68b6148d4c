"""This module lines up the data of a mandate's limits as arrays, from which its rules are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from esgflow._wording import suggestion
from esgflow.errors import InputError
from esgflow.models.common import Array, Integers, Mask, aligned, places_in
from esgflow.models.mandates.limits import Limits, unlabelled
from esgflow.models.mandates.raters import combined_scores
from esgflow.models.mandates.rules.shapes import TrackingError
from esgflow.reference.sectors import sector_key


@dataclass(frozen=True)
class Stocks:
    """Stocks hold what is known before any screen. Every array has a value for each of the ``tickers``.

    Attributes:
        limits: The limits, with their data by ticker.
        tickers: Those that the model covers, and after them those that are only held.
        benchmark: The benchmark's weights.
        held: Today's weights, or None for a fund that holds nothing yet.
        is_frozen: Whether each stock cannot be traded.
        scores: Each provider's scores, with NaN for a stock that any of them does not rate.
        tracking: The measure of tracking error, or None without a risk model.
        exposures: The risk model's loadings, (its tickers, factors), or None without one.
    """

    limits: Limits
    tickers: pd.Index
    benchmark: Array
    held: Array | None
    is_frozen: Mask
    scores: dict[str, Array]
    tracking: TrackingError | None
    exposures: pd.DataFrame | None

    @property
    def positions(self) -> Array:
        """Return the ``held`` weights, which are 0 for a fund that holds nothing yet."""
        return np.zeros(len(self.tickers)) if self.held is None else self.held

    @cached_property
    def mean_scores(self) -> Array | None:
        """Return each stock's mean over the providers, or None if there are no scores."""
        if not self.scores:
            return None
        return combined_scores(list(self.scores.values()), self.benchmark > 0, self.limits.combine_scores)

    @cached_property
    def unrated_caps(self) -> Array:
        """Return the most that each stock may weigh for lack of a rating. For a rated one that is infinite."""
        caps = np.full(len(self.tickers), np.inf)
        if self.mean_scores is not None:
            is_unrated = np.isnan(self.mean_scores)
            caps[is_unrated] = [self.limits.unrated.get(ticker, 0.0) for ticker in self.tickers[is_unrated].tolist()]
        return caps

    def with_other_classes(self, is_marked: Mask) -> Mask:
        """Mark every stock of an issuer that has a marked one."""
        if self._issuer_codes is None:
            return is_marked
        codes = self._issuer_codes
        return np.asarray(is_marked | np.isin(codes, codes[is_marked & (codes >= 0)]))

    @cached_property
    def _issuer_codes(self) -> Integers | None:
        """Number the stocks' issuers, with -1 for none. None says that no issuer has several stocks."""
        issuers = self.limits.issuers
        if issuers is None or issuers.is_unique:
            return None
        return np.asarray(np.append(pd.factorize(issuers)[0], -1)[places_in(issuers.index, self.tickers)])

    def groups(self, grouping: str) -> tuple[Integers, list[str]]:
        """Return each stock's place among the sectors, industries or countries, and their names.

        The stocks that have none make up one.
        """
        if grouping not in self._groups:
            labels = self.limits.labels(grouping)
            if labels is None:
                raise InputError(f"A limit by {grouping} needs each asset's {grouping}.")
            known = np.append(labels.to_numpy(object, na_value=unlabelled(grouping)), unlabelled(grouping))
            codes, names = pd.factorize(known[places_in(labels.index, self.tickers)], sort=True)
            self._groups[grouping] = codes, list(names)
        return self._groups[grouping]

    @cached_property
    def _groups(self) -> dict[str, tuple[Integers, list[str]]]:
        return {}

    def members_of(self, grouping: str, group: str) -> tuple[Mask, Mask]:
        """Mark the stocks of one group, however it is spelled, and those of which that is known either way."""
        codes, names = self.groups(grouping)
        is_member = np.array([sector_key(str(name)) == sector_key(group) for name in names])[codes]
        return is_member, is_member | np.array([name != unlabelled(grouping) for name in names])[codes]

    def metric(self, name: str) -> Array:
        """Return each stock's value of a metric, with NaN where it has none."""
        metrics = self.limits.metrics
        known = [] if metrics is None else list(metrics.columns)
        if metrics is None or name not in known:
            raise InputError(f"There is no metric '{name}'.{suggestion(name, known)}")
        return aligned(metrics[name], self.tickers)
