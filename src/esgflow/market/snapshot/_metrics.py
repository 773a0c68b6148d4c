"""This part of a snapshot has the firms' metrics and emissions."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from esgflow.market.snapshot._dated import Dated
from esgflow.reference.climate import MONEY, SCOPES, SHARES

KEPT_AFTER_LAPSING = pd.Timedelta(days=750)  # for the change of EVIC from the year before


class KnownFirms(Dated):
    """These properties give what was known about the firms on the day."""

    @cached_property
    def metrics(self) -> pd.DataFrame:
        """Return the current values of the metrics that mandates name, (tickers, metric or provider.metric)."""
        mandates = self._mandates.values()
        return self._current_metrics({name for mandate in mandates for name in mandate.all_metrics})

    def _current_metrics(self, names: Iterable[str]) -> pd.DataFrame:
        """Return the current values, (tickers, names).

        Where a name stands for several providers' metric, as an exclusion's may, the highest counts.
        """
        columns = {}
        for name in sorted(names):
            rows = self._market.metric_rows(name)
            live = rows[(rows["known_on"].to_numpy() <= self.as_of) & (rows["lapses_on"].to_numpy() > self.as_of)]
            columns[name] = live.drop_duplicates(["provider", "ticker"], keep="last").groupby("ticker")["value"].max()
        return pd.DataFrame(columns)

    @cached_property
    def other_metrics(self) -> pd.DataFrame:
        """Return the current values of all metrics but emissions and money, laid out like ``metrics``."""
        known = self._known(self._market.metrics)[["provider", "metric"]].drop_duplicates()
        known = known[~known["metric"].isin([*SCOPES, *MONEY])]
        is_shared = known["metric"].duplicated(keep=False) & ~known["metric"].isin(SHARES)
        return self._current_metrics(set(known["metric"].mask(is_shared, known["provider"] + "." + known["metric"])))

    @cached_property
    def firms(self) -> pd.DataFrame:
        """Return the industry, sector, NACE section and issuer of each asset that is trading, if there are metrics."""
        trading = self._market.prices.trading(self.as_of) if len(self._market.metrics) else []
        return self._market.descriptions.reindex(index=trading, columns=["industry", "sector", "nace", "issuer"])

    @cached_property
    def emissions(self) -> dict[str, pd.DataFrame]:
        """Return the ``firms``' last years by provider, oldest first. One ``is_current`` until its emissions lapse."""
        return {provider: self._last_years(rows) for provider, rows in self._market.firm_years.items()}

    def _last_years(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows[(rows["known_on"] <= self.as_of) & (rows["lapses_on"] > self.as_of - KEPT_AFTER_LAPSING)]
        is_trading = self.firms.index.get_indexer(rows["ticker"]) >= 0
        rows = rows[is_trading].drop_duplicates(["ticker", "dated"], keep="last")
        return rows.assign(is_current=rows["lapses_on"] > self.as_of).reset_index(drop=True)

    @cached_property
    def accounts(self) -> dict[str, pd.DataFrame]:
        """Return the ``emissions``, with each firm's ``growth`` since its year's end, and a ``euro``'s worth then."""
        return {provider: self._valued(rows) for provider, rows in self.emissions.items()}

    @cached_property
    def impacts(self) -> dict[str, pd.DataFrame]:
        """Return the firms' energy use and wastes by provider, laid out like ``accounts``."""
        years = {provider: self._last_years(rows) for provider, rows in self._market.impact_years.items()}
        return {provider: self._valued(rows) for provider, rows in years.items() if len(rows)}

    def _valued(self, years: pd.DataFrame) -> pd.DataFrame:
        rates = self._market.rates.believed.get("EUR", pd.Series(dtype=float))
        return years.assign(
            growth=self._market.prices.growth(years.set_index("ticker")["dated"], self.as_of).to_numpy(),
            euro=1.0 if self._market.rates.base == "EUR" else years["dated"].map(rates).astype(float),
        )

    @cached_property
    def euro(self) -> tuple[str | None, float]:
        """Return the fund's currency if any is given, and what a euro is worth in it today, or NaN with no rate."""
        rates = self._market.rates.believed.get("EUR", pd.Series(dtype=float))
        return self._market.rates.base, 1.0 if self._market.rates.base == "EUR" else float(
            rates.get(self.as_of, np.nan)
        )
