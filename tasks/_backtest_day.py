"""One day of a backtest: its fit, which any worker can do, and the trades, which come in order."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from esgflow.config import Config
from esgflow.errors import InsufficientData, SolverError
from esgflow.models.esg_valued import Portfolios, Strategy, TradingDay, advance_books, open_books
from esgflow.tasks.scenarios import Market, fit_market
from esgflow.tasks.shadow_rate import add_rates
from esgflow.tasks.stage import Context, Result

READS = ("daily_returns", "price_breaks", "scores", "riskless", "benchmark", "benchmark_date")


@dataclass(frozen=True)
class FittedDay:
    """Without a ``market``, ``failure`` says why."""

    context: Context
    market: Market | None
    shadow_rates: list[pd.DataFrame]
    failure: str = "no asset has a current rating"


def strategies_of(config: Config) -> dict[str, Strategy]:
    assert config.backtest is not None
    settings, strategies = config.backtest, {"benchmark": Strategy(), "ewbh": Strategy()}
    alphas = [*settings.alphas, *([None] if settings.tangent else [])]
    for measure, affinity, alpha in product(settings.risk_measures, settings.affinities, alphas):
        point = "tangent" if alpha is None else f"a{alpha:.12g}"
        strategies[f"{measure}_L{affinity:.12g}_{point}"] = Strategy(measure, affinity, alpha)
    return dict(sorted(strategies.items()))


def fit_day(context: Context) -> FittedDay:
    """The scenarios stage's value is used if ``context`` has it."""
    market, rates = context.upstream.get("scenarios"), Result()
    try:
        market = market or fit_market(context)
        add_rates(context, market.window, rates, "rates")
    except (InsufficientData, SolverError, np.linalg.LinAlgError) as reason:
        if market is None:
            return FittedDay(context, None, [], str(reason))
    return FittedDay(context, market, rates.tables["rates"])


def trade(books: dict[str, Portfolios], day: FittedDay, rebalanced_on: pd.Timestamp) -> dict[str, Portfolios]:
    """Each provider's books after the day's close. They open on the first day that it rates an asset."""
    snapshot, config = day.context.snapshot, day.context.config
    assert config.backtest is not None
    strategies, returns = strategies_of(config), snapshot.daily_returns
    scenarios = None if day.market is None else day.market.scenarios()
    # A price may be missing for a few days. Only after that is the asset known to be gone.
    recent = returns.iloc[-config.scenarios.max_missing_days - 1 :]
    today = returns.iloc[-1]
    benchmark = snapshot.benchmark[snapshot.benchmark.index.isin(today.dropna().index)]
    targets = {"benchmark": benchmark / benchmark.sum()} if benchmark.sum() > 0 else {}
    after = {}
    for provider, scores in snapshot.scores.items():
        rated = [] if scenarios is None else [ticker for ticker in scenarios if ticker in scores.index]
        if provider in books:
            facts = TradingDay(
                today,
                scores,
                scenarios[rated] if scenarios is not None and rated else None,
                snapshot.riskless.annual_yield,
                delisted=recent.columns[recent.isna().all()],
                targets={} if snapshot.benchmark_date == rebalanced_on else targets,
                failure=day.failure,
            )
            after[provider] = advance_books(
                books[provider],
                strategies,
                facts,
                turnover_limit=config.backtest.turnover_limit,
                cost_bps=config.backtest.cost_bps,
                tangent_alphas=config.optimize.alphas,
                days_per_year=config.scenarios.days_per_year,
            )
        elif rated:
            no_yield = np.isnan(snapshot.riskless.annual_yield)
            names = [n for n, s in strategies.items() if not (no_yield and n.endswith("tangent")) and n != "benchmark"]
            first = dict.fromkeys(names, pd.Series(1 / len(rated), rated)) | targets
            after[provider] = open_books(pd.DataFrame(first).T.fillna(0.0).sort_index().sort_index(axis=1), scores)
    return after
