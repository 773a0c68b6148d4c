"""A tracking fund and its risk model, as users of other libraries state them."""

import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
from skfolio.containers import AssetPanel
from skfolio.descriptor import EWMarketBeta, EWMomentum, EWResidualVolatility, LogMarketCap, Passthrough
from skfolio.factor_exposure import FixedWeightedFactor, GlobalFactor, OneHotCategoricalFactors
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.prior import BasePrior, CharacteristicsFactorModel, FactorModel, ReturnDistribution
from sklearn.covariance import LedoitWolf

from esgflow.models.risk import RiskModel
from tests.models.indexes import AVERSION, COST
from tests.real.funds import YEAR


def ledoit_wolf(returns, days=510):
    """As a risk model: the shrunk sample covariance is its factors, and the identity its specific part."""
    window = returns.iloc[-days:].loc[:, returns.iloc[-21:].notna().any()]
    window = window.mask(window.isna(), window.mean(axis=1), axis=0)
    window -= window.mean()
    share, mean = LedoitWolf().fit(window).shrinkage_, window.var(ddof=0).mean()
    loadings = pd.DataFrame(np.sqrt((1 - share) * YEAR / len(window)) * window.T.to_numpy(), window.columns)
    specific = pd.Series(share * YEAR * mean, window.columns)
    return RiskModel(loadings, pd.DataFrame(np.eye(len(window))), specific, pd.DataFrame())


class SkfolioModel:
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

    def on(self, day):
        self.update(day)
        return self.current()

    def current(self):
        """A stock that it does not cover yet gets the mean exposures and variance."""
        factors = self.model.factor_model_
        exposures = pd.DataFrame(factors.loading_matrix, self.tickers)
        specific = pd.Series(factors.idio_covariance, self.tickers)
        covariance = pd.DataFrame(YEAR * factors.factor_covariance)
        return RiskModel(exposures.fillna(exposures.mean()), covariance, YEAR * specific.fillna(specific.mean()), None)


def cvxpy_tracker(problem, solver):
    """In factor form, and in percent so that the solvers' own tolerances suffice."""
    weights = cp.Variable(len(problem.benchmark))
    active = weights - problem.benchmark
    variance = cp.sum_squares(100 * problem.loadings.T @ active) + 1e4 * problem.specific @ cp.square(active)
    objective = AVERSION * variance + 1e4 * COST * cp.norm1(weights - problem.held)
    limits = [weights >= problem.lower, weights <= problem.upper, cp.abs(problem.sectors.T @ active) <= problem.band]
    cp.Problem(cp.Minimize(objective), [cp.sum(weights) == 1, *limits]).solve(solver)
    return weights.value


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


def cvxportfolio_tracker(returns, problem):
    """``returns`` are the last 756 days', of the problem's stocks. Its optimiser works in daily units."""
    import cvxportfolio as cvx

    tickers, day = returns.columns, returns.index[-1] + pd.Timedelta(days=1)
    history = returns.reindex([*returns.index, day]).fillna(0.0).assign(USDOLLAR=0.0)
    data = cvx.UserProvidedMarketData(history, min_history=pd.Timedelta(0))
    sectors = pd.DataFrame(problem.sectors, tickers)
    sums = sectors.T @ problem.benchmark
    covariance = cvx.forecast.HistoricalFactorizedCovariance(half_life=pd.Timedelta(days=365))
    policy = cvx.SinglePeriodOptimization(
        -1e4 * AVERSION * YEAR * cvx.FactorModelCovariance(num_factors=30, Sigma=covariance)
        - 1e4 * cvx.TransactionCost(a=COST, b=None),
        [
            cvx.NoCash(),
            cvx.MinWeights(pd.Series(problem.lower, tickers)),
            cvx.MaxWeights(pd.Series(problem.upper, tickers)),
            cvx.FactorMaxLimit(sectors, sums + problem.band),
            cvx.FactorMinLimit(sectors, sums - problem.band),
        ],
        include_cash_return=False,
        benchmark=pd.Series([*problem.benchmark, 0.0], history.columns),
        solver="CLARABEL",
        ignore_dpp=True,
    )
    held = pd.Series([*problem.held, 1 - problem.held.sum()], history.columns)
    return (held + policy.execute(held, data, day)[0]).to_numpy()[:-1]
