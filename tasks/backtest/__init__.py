"""The backtest stage takes every strategy's books from one close to the next."""

import datetime as dt

from esgflow.config import Config
from esgflow.engine.result import Context
from esgflow.engine.stage import SequentialStage, Tables
from esgflow.errors import InsufficientData
from esgflow.market.window import READS, return_window
from esgflow.models.esg_valued import Portfolios
from esgflow.tasks.backtest._day import Books, fit_day, trade
from esgflow.tasks.backtest._summary import summarise

# The keys of [backtest] that decide a day's rows. The bootstrap's change only the summary.
TRADING = ("start", "risk_measures", "affinities", "alphas", "tangent", "turnover_limit", "cost_bps")


def start(config: Config) -> dt.date:
    """Return the backtest's first date, or skip the stage if none is configured."""
    if config.backtest is None:
        raise InsufficientData("no [backtest] is configured")
    return config.backtest.start


def open_empty(context: Context) -> Books:
    """Return the state before the first day, which has no books, if there are prices enough to start."""
    try:
        return_window(context.snapshot, context.config)
    except InsufficientData as reason:
        raise InsufficientData(f"backtest.start is too early: {reason}") from reason
    return Books({}, context.snapshot.benchmark_date)


def restore(context: Context, rows: Tables) -> Books:
    """Return the books after a stored day, from its figures and weights."""
    figures = rows["backtest_daily"]
    by_provider = {}
    for provider, weights in rows["backtest_weights"].groupby("provider"):
        by_provider[provider] = Portfolios(
            weights.pivot(index="strategy", columns="ticker", values="weight").fillna(0.0),
            figures[figures["provider"] == provider].set_index("strategy").sort_index(),
        )
    return Books(by_provider, context.snapshot.benchmark_date)


STAGE = SequentialStage(
    name="backtest",
    revision=2,
    cadence="sequential",
    start=start,
    rules=(*(f"backtest.{key}" for key in TRADING), "scenarios", "shadow_rate", "optimize.alphas", "optimize.universe"),
    open=open_empty,
    prepare=fit_day,
    step=trade,
    restore=restore,
    summarise=summarise,
    summarises=("backtest_daily", "backtest_shadow_rates", "backtest_days", "backtest_forecasts"),
    reads=(*READS, "scores", "riskless", "benchmark", "benchmark_date"),
    mentions=("doubted_prices", "missing_benchmark", "assumed_dates"),
    settings=("backtest", "providers"),
    follows=("scenarios",),
    shows=("backtest_summary",),
)
