"""Tomorrow's joint distribution of returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow.errors import InsufficientData
from esgflow.models.scenarios._arma_garch import MIN_DAYS, ArmaGarch, fit_arma_garch
from esgflow.models.scenarios._factor_nig import FactorNig
from esgflow.models.scenarios._nig import MultivariateNig, fit_multivariate_nig


@dataclass(frozen=True)
class ScenarioModel:
    """A fit per ticker, the joint law of their innovations, and the reason for each ticker left out."""

    fits: dict[str, ArmaGarch]
    innovations: MultivariateNig | FactorNig
    excluded: dict[str, str]

    def draw(self, count: int = 10_000, seed: int = 0, *, steady: bool = False) -> pd.DataFrame:
        """Next-day log returns, (count, tickers).

        With ``steady``, a seed gives a ticker the same random numbers whatever the fit and the other tickers.
        """
        law = self.innovations
        draws = law.draw_steadily(count, list(self.fits), seed) if steady else law.draw(count, seed)
        # The sampling error of a mean is as large as a daily mean itself, so it is taken out.
        draws += law.location + law.skew - draws.mean(axis=0)
        draws *= [fit.next_volatility for fit in self.fits.values()]
        draws += [fit.next_mean for fit in self.fits.values()]
        return pd.DataFrame(draws, columns=list(self.fits), copy=False)


def fit_scenario_model(log_returns: pd.DataFrame, *, max_order: int = 2) -> ScenarioModel:
    """Fit (days, tickers), oldest day first. Tickers are taken in sorted order.

    NaN marks a day on which an asset has no price. Each is fitted on its own days, and their joint law on the days
    that at least half of them have.
    """
    tickers = sorted(log_returns.columns)
    returns, fits, excluded = log_returns[tickers].to_numpy(float), {}, {}
    priced, innovations = ~np.isnan(returns), np.full(returns.shape, np.nan)
    shared = 2 * priced.sum(axis=1) >= len(tickers)
    for column, ticker in enumerate(tickers):
        own = priced[:, column]
        common = (own & shared).sum()
        try:
            if own.sum() >= MIN_DAYS and common < MIN_DAYS:
                raise InsufficientData(f"{common} of its days are the others' too; {MIN_DAYS} needed")
            fits[ticker] = fit_arma_garch(returns[own, column], max_order=max_order)
            innovations[own, column] = fits[ticker].innovations
        except InsufficientData as reason:
            excluded[ticker] = str(reason)
    if not fits:
        raise InsufficientData(f"no asset could be fitted: {next(iter(excluded.values()), 'none was given')}")
    innovations = innovations[:, np.isin(tickers, list(fits))]
    return ScenarioModel(fits, fit_multivariate_nig(innovations[shared & ~np.isnan(innovations).all(axis=1)]), excluded)
