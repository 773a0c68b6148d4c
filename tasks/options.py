"""The options stage values calls and puts on the tangent portfolios and on the benchmark."""

import numpy as np
import pandas as pd

from esgflow.engine.result import Context, Result
from esgflow.engine.stage import Stage
from esgflow.errors import InsufficientData
from esgflow.market.scenarios import daily_seed
from esgflow.models.common import Array
from esgflow.models.esg_valued import Valuation, value_options
from esgflow.models.scenarios import fit_arma_garch, simulate_paths
from esgflow.tasks import optimize, scenarios


def compute(context: Context) -> Result:
    """Value an option surface on each tangent portfolio, and on the benchmark at the same affinity."""
    if np.isnan(context.snapshot.riskless.annual_yield):
        raise InsufficientData(context.snapshot.riskless.source)
    measure = context.config.options.risk_measure
    by_provider = {
        provider: tangents
        for (provider, solved_for), tangents in context.needed(optimize.STAGE).items()
        if solved_for == measure
    }
    if not by_provider:
        raise InsufficientData(f"options.risk_measure is {measure}, which optimize.risk_measures leaves out")
    result = Result()
    pricer = _Pricer(context)
    for provider, tangents in by_provider.items():
        benchmark = _benchmark(context, tangents.weights.columns, provider)
        result.include(benchmark)
        for affinity, tangent in tangents.weights.iterrows():
            for underlying, weights, flag in (
                ("tangent", tangent, tangents.flags[affinity]),
                ("benchmark", benchmark.value, None),
            ):
                if len(weights):
                    rows = pricer.surface(weights[weights > 0], provider, affinity).assign(tangent_flag=flag)
                    result.add("option_values", rows, provider=provider, underlying=underlying, affinity=affinity)
    corrected = sum(rows["method"].iloc[0] == "mean_corrected" for rows in result.tables["option_values"])
    flagged = sum(int((tangents.flags != "ok").sum()) for tangents in by_provider.values())
    surfaces = len(result.tables["option_values"])
    result.summary = f"{surfaces} option surfaces ({corrected} mean-corrected, {flagged} on a flagged tangent)"
    return result


def _benchmark(context: Context, tickers: pd.Index, provider: str) -> Result[pd.Series]:
    """Return the benchmark's weights on ``tickers`` as value, with what is left out. Without one they are equal."""
    given = context.snapshot.benchmark
    if context.snapshot.missing_benchmark:
        return Result(value=given, notes=list(context.snapshot.missing_benchmark))
    if given.empty:
        return Result(value=pd.Series(1 / len(tickers), tickers))
    usable = given[given.index.isin(tickers) & (given > 0)]
    result = Result(value=usable / usable.sum())
    lost = given[given > 0].index.difference(tickers)
    if len(lost):
        result.exclude(dict.fromkeys(lost, "benchmark member without a rating or scenarios"), provider)
        result.notes.append(f"{provider}: the benchmark is valued on {usable.sum():.1%} of its weight")
    return result


class _Pricer:
    """A pricer simulates each portfolio once, so the benchmark's paths serve every affinity and provider."""

    def __init__(self, context: Context) -> None:
        self._snapshot = context.snapshot
        self._config = context.config
        self._window = context.needed(scenarios.STAGE).window
        self._simulated: dict[bytes, tuple[Array, str]] = {}

    def surface(self, weights: pd.Series, provider: str, affinity: float) -> pd.DataFrame:
        """Return the rows of the options on one portfolio, at one provider's scores and one affinity."""
        settings = self._config.options
        year = self._config.scenarios.days_per_year
        window = self._window[weights.index].to_numpy()
        log_returns, status = self._paths(np.log1p(np.expm1(window) @ weights.to_numpy()))
        valuation = Valuation(affinity, year)
        score = float(weights @ self._snapshot.scores[provider][weights.index])
        bonus = valuation.bonus(score) * np.array(settings.maturities)[:, None]
        surface = value_options(
            np.exp(bonus + (1 - affinity) * log_returns),
            settings.maturities,
            settings.moneyness,
            valuation.riskless(self._snapshot.riskless.annual_yield),
            min_effective_share=settings.min_effective_share,
            days_per_year=year,
        )
        return surface.values.assign(method=surface.method, fit_status=status, spot=valuation.spot(score, len(window)))

    def _paths(self, returns: Array) -> tuple[Array, str]:
        """Return simulated log returns up to each maturity, (maturities, paths), and the status of their fit."""
        key = returns.tobytes()
        if key not in self._simulated:
            settings = self._config.options
            fit = fit_arma_garch(returns, max_order=self._config.scenarios.max_order)
            seed = daily_seed(self._snapshot, self._config, "options")
            cap = settings.max_volatility_multiple * returns.std()
            drawn = simulate_paths(fit, settings.maturities, paths=settings.paths, seed=seed, max_volatility=cap)
            self._simulated[key] = drawn, fit.status
        return self._simulated[key]


STAGE = Stage(
    name="options",
    cadence="daily",
    compute=compute,
    reads=("scores", "riskless", "benchmark", "missing_benchmark"),
    settings=("options", "scenarios"),
    revision=3,
    needs=("scenarios", "optimize"),
    shows=("option_values",),
)
