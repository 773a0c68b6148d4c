"""This module puts the stored assets and prices before the resolver, and resolves the settings that name stocks."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel

from esgflow.config import UNSET, Change, Config
from esgflow.reference.identity import Claims
from esgflow.reference.limits import LIMITS
from esgflow.reference.tickers import plain_ticker
from esgflow.sources import Known
from esgflow.warehouse.disk import Connection

Settings = TypeVar("Settings", bound=BaseModel)
_TICKER_KEYS = [key for key, limit in LIMITS.items() if limit.names_tickers]


def with_stored_prices(known: Known, sql: Connection, config: Config, moved: Mapping[str, str]) -> Known:
    """Return the facts with each ticker of price_history as an asset. ``moved`` gives renamed sources' names."""
    currencies = {source.label: source.currency for source in config.sources}
    rows = sql.execute("SELECT DISTINCT ticker, source FROM price_history ORDER BY ALL").fetchall()
    priced: dict[str, str | None] = {}
    for ticker, source in rows:
        priced[ticker] = priced.get(ticker) or currencies.get(moved.get(source, source))
    return known.with_prices(priced, config.currency)


def known_assets(sql: Connection, config: Config, moved: Mapping[str, str]) -> Known:
    """Return what the stored assets and prices say."""
    listed = Known.of(sql.execute("FROM assets").df(), config.currency is not None)
    return with_stored_prices(listed, sql, config, moved)


def with_names_resolved(config: Config, sql: Connection, moved: Mapping[str, str]) -> Config:
    """Return the settings with each stock that they name under its ticker. A name that fits no asset stays."""
    names: set[str] = set()

    def note(name: str) -> str:
        names.add(name)
        return name

    _renamed(config, note)
    if not names:
        return config
    query = (
        "SELECT ticker FROM (SELECT ticker FROM assets UNION ALL SELECT ticker FROM price_history) WHERE ticker IN ?"
    )
    others = names - {ticker for (ticker,) in sql.execute(f"{query} GROUP BY 1", [sorted(names)]).fetchall()}
    if not others:
        return config
    resolver = known_assets(sql, config, moved).resolver
    tickers = {name: resolver.match(Claims(name), "firm").ticker for name in others}
    return _renamed(config, lambda name: tickers.get(name) or name)


def _renamed(config: Config, rename: Callable[[str], str]) -> Config:
    """Apply ``rename`` to every setting that names a stock."""

    def each(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(sorted(set(map(rename, names))))

    def renamed_limit(key: str, value: Any) -> Any:
        return LIMITS[key].renamed(value, {name: rename(plain_ticker(name)) for name in value})

    def renamed_change(change: Change) -> Change:
        named = {key: value for key, value in change.values.items() if key in _TICKER_KEYS and value != UNSET}
        return change.model_copy(update={key: renamed_limit(key, value) for key, value in named.items()})

    mandates = {
        name: _with(
            mandate,
            **{key: renamed_limit(key, getattr(mandate, key)) for key in _TICKER_KEYS},
            changes=tuple(map(renamed_change, mandate.changes)),
        )
        for name, mandate in config.mandates.items()
    }
    pair, tilt = config.preferences.green_brown, config.preferences.benchmark_tilt
    pair = _with(pair, green=pair.green and rename(pair.green), brown=pair.brown and rename(pair.brown))
    if isinstance(tilt.market_weights, dict):
        weights: dict[str, float] = {}
        for name, weight in tilt.market_weights.items():
            weights[rename(name)] = weights.get(rename(name), 0.0) + weight
        tilt = _with(tilt, market_weights=weights)
    confirmed = tuple(_with(price, ticker=rename(price.ticker)) for price in config.checks.confirmed_prices)
    numbers = tuple(
        one if one.kind == "fx" else _with(one, subject=rename(one.subject)) for one in config.checks.confirmed
    )
    return _with(
        config,
        mandates=mandates,
        preferences=_with(config.preferences, green_brown=pair, benchmark_tilt=tilt),
        optimize=_with(config.optimize, universe=config.optimize.universe and each(config.optimize.universe)),
        checks=_with(config.checks, confirmed_prices=confirmed, confirmed=numbers),
    )


def _with(settings: Settings, **values: Any) -> Settings:
    changes = {key: value for key, value in values.items() if value != getattr(settings, key)}
    return settings.model_copy(update=changes) if changes else settings
