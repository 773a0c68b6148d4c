"""Factor scenarios move all stocks with one market, and estimate little about any one of them.

An optimiser buys the stocks whose risk is estimated too low. The less that is fitted to each, the less it finds.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtri

from esgflow.errors import InsufficientData
from esgflow.models.common import Array, derive_seed, finite
from esgflow.models.risk.covariance import residual_risk
from esgflow.models.risk.series import decay
from esgflow.models.scenarios._arma_garch import ArmaGarch, fit_arma_garch
from esgflow.models.scenarios._mixture import by_factors, steady_normals, stratified

BETA_HALF_LIFE = 252
BETA_SHRINKAGE = 0.1
MOST_ERRORS = 2  # standard errors, by which shrinking may move a beta
RESIDUAL_HALF_LIFE = 63
DEGREES_OF_FREEDOM = 5


@dataclass(frozen=True)
class FactorScenarios:
    """A factor model draws each log return as the common mean, plus beta times the market's shock, plus a residual.

    The residuals are Student t, with the daily covariance loadings loadings' + diag(specific).

    Attributes:
        market: The GARCH fit of the stocks' mean return. Its past innovations are drawn again.
        betas: Each stock's beta, by ticker in sorted order.
        loadings: The residuals' statistical factors, (tickers, factors).
        specific: The residuals' own daily variances, (tickers,).
    """

    market: ArmaGarch
    betas: pd.Series
    loadings: Array
    specific: Array

    def draw(self, count: int = 10_000, seed: int = 0, *, steady: bool = False) -> pd.DataFrame:
        """Draw scenarios of tomorrow's returns, in which every stock has exactly the market's mean.

        Args:
            count: How many scenarios to draw.
            seed: The seed of the draws.
            steady: Whether a seed gives a ticker the same random numbers whatever the fit and the other tickers.

        Returns:
            Daily log returns, (count, tickers).
        """
        tickers = self.betas.index
        if steady:
            normals = steady_normals(count, list(tickers), seed)
        else:
            normals = np.random.default_rng(seed).standard_normal((count, len(tickers)))
        draws = by_factors(normals, self.loadings, self.specific)
        chi_squares = chdtri(DEGREES_OF_FREEDOM, stratified(count, derive_seed(seed, "mixing")))
        draws *= np.sqrt((DEGREES_OF_FREEDOM - 2) / chi_squares)[:, None]
        past = np.sort(self.market.innovations)
        places = (len(past) * stratified(count, derive_seed(seed, "market"))).astype(int)
        draws += np.outer(self.market.next_volatility * past[places], self.betas)
        draws += self.market.next_mean - draws.mean(axis=0)
        return pd.DataFrame(draws, columns=tickers, copy=False)


def fit_factor_scenarios(log_returns: pd.DataFrame) -> FactorScenarios:
    """Fit the market's volatility, each stock's beta, and the risk of what is left.

    Args:
        log_returns: Daily log returns, (days, tickers), oldest first, with no missing values.

    Returns:
        The model, with its tickers in sorted order.

    Raises:
        InputError: A return is missing.
        InsufficientData: There are under 60 days or no stocks, or the stocks' mean return never changes.
    """
    tickers = log_returns.columns.sort_values()
    if tickers.empty:
        raise InsufficientData("no asset was given")
    returns = finite(log_returns[tickers], "returns")
    market = returns.mean(axis=1)
    fit = fit_arma_garch(market, max_order=0)
    returns -= returns.mean(axis=0)
    market -= market.mean()
    weighted = decay(len(market), BETA_HALF_LIFE) * market
    betas = weighted @ returns / (weighted @ market)
    residuals = (returns - np.outer(market, betas)).astype(np.float32)
    # A beta that is known well, such as that of a fund of bills, has nothing to gain from shrinking.
    reach = MOST_ERRORS * np.sqrt(weighted**2 @ residuals**2) / (weighted @ market)
    betas += np.clip(BETA_SHRINKAGE * (1 - betas), -reach, reach)
    is_known, peers = np.ones(returns.shape, bool), np.zeros(len(tickers), np.int64)
    loadings, specific = residual_risk(residuals, is_known, peers, 1, half_life=RESIDUAL_HALF_LIFE)
    return FactorScenarios(fit, pd.Series(betas, tickers), loadings, specific)
