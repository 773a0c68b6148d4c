"""A tracking fund and its risk model, as a user of skfolio states them. This imports no esgflow."""

import warnings

import numpy as np
import pandas as pd
from skfolio.containers import AssetPanel
from skfolio.descriptor import EWMarketBeta, EWMomentum, EWResidualVolatility, LogMarketCap, Passthrough
from skfolio.factor_exposure import FixedWeightedFactor, GlobalFactor, OneHotCategoricalFactors
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.prior import BasePrior, CharacteristicsFactorModel, FactorModel, ReturnDistribution

AVERSION, COST, YEAR = 10, 5e-4, 252


class CharacteristicsModel:
    """CharacteristicsFactorModel with our factors, brought up to each date by ``partial_fit``."""

    def __init__(self, market):
        returns = market.returns.iloc[1:]
        caps, scores = (own.reindex(returns.index, method="ffill") for own in (market.weights, market.scores))
        is_active = returns.notna()
        # It needs a size for every stock. One outside the index gets the day's smallest.
        caps = caps.bfill(limit=25).apply(lambda own: own.fillna(caps.min(axis=1).bfill()))
        scores = scores.apply(lambda own: own.fillna(scores.mean(axis=1)))
        fields = {"returns": returns, "market_cap": 1e12 * caps, "esg": scores.bfill()}
        self._panel = AssetPanel(
            {name: own.where(is_active).to_numpy() for name, own in fields.items()},
            returns.index.to_numpy(),
            returns.columns.to_numpy(str),
            active_mask=is_active.to_numpy(),
        )
        codes, names = pd.factorize(market.sectors.reindex(returns.columns))
        self._panel.add_categorical_field("sector", np.where(is_active, codes, -1), levels=list(names))
        styles = {"beta": EWMarketBeta(), "volatility": EWResidualVolatility(), "momentum": EWMomentum()}
        styles |= {"size": LogMarketCap(), "esg": Passthrough("esg")}
        self.model = CharacteristicsFactorModel(
            factors=[
                ("market", GlobalFactor()),
                ("sector", OneHotCategoricalFactors(category="sector", family="sector")),
                *(
                    (name, FixedWeightedFactor(descriptors=[(name, own)], family="style"))
                    for name, own in styles.items()
                ),
            ],
            constrained_families=[("sector", None)],
            max_history=21,
        )
        self._dates, self._done, self.tickers = returns.index, 0, returns.columns

    def update(self, day):
        end = self._dates.searchsorted(day, "right")
        with warnings.catch_warnings(action="ignore"):
            self.model.partial_fit(characteristics=self._panel[self._done : end])
        self._done = end

    def parts(self):
        """The exposures, and the annual factor and specific variances. A stock that is not covered gets the means."""
        factors = self.model.factor_model_
        exposures = pd.DataFrame(factors.loading_matrix, self.tickers)
        specific = pd.Series(factors.idio_covariance, self.tickers)
        covariance = pd.DataFrame(YEAR * factors.factor_covariance)
        return exposures.fillna(exposures.mean()), covariance, YEAR * specific.fillna(specific.mean())


class _Given(BasePrior):
    """Its distribution is no parameter, since skfolio would copy that on every fit."""

    distribution = None

    def __init__(self):
        pass

    def fit(self, X, y=None, **_):
        self.return_distribution_ = self.distribution
        return self


def skfolio_distribution(problem):
    count, factors = problem.loadings.shape
    model = FactorModel(
        *(np.arange(2), np.arange(count).astype(str), np.arange(factors).astype(str), None, problem.loadings, None),
        *(np.eye(factors), np.zeros(factors), None, problem.specific, None, None, None),
    )
    covariance = problem.loadings @ problem.loadings.T + np.diag(problem.specific)
    return ReturnDistribution(np.zeros(count), covariance, np.zeros((2, count)), factor_model=model)


def skfolio_tracker(problem, distribution):
    sums = problem.sectors.T @ problem.benchmark
    optimiser = MeanRisk(
        objective_function=ObjectiveFunction.MAXIMIZE_UTILITY,
        risk_aversion=AVERSION,
        target_weights=problem.benchmark,
        previous_weights=problem.held,
        transaction_costs=COST,
        min_weights=problem.lower,
        max_weights=problem.upper,
        left_inequality=np.vstack([problem.sectors.T, -problem.sectors.T]),
        right_inequality=np.append(sums, -sums) + problem.band,
        scale_objective=100,
        prior_estimator=_Given(),
    )
    _Given.distribution = distribution
    return optimiser.fit(distribution.returns).weights_
