"""This module checks that the names in the configuration exist in the data. A misspelt exclusion would be bought."""

from collections.abc import Iterable, Mapping, Sequence

from esgflow._wording import listing, suggestion
from esgflow.config import Config, Mandate
from esgflow.errors import InputError
from esgflow.market.identity import known_assets
from esgflow.reference.climate import SCOPES
from esgflow.reference.limit import GROUPINGS, Grouping
from esgflow.reference.sectors import sector_key
from esgflow.reference.tickers import CASH, STOCK_NAMED_CASH
from esgflow.warehouse.disk import Connection

METRICS = "SELECT DISTINCT provider || '.' || metric FROM metric_history"


def check_references(sql: Connection, config: Config, moved: Mapping[str, str]) -> None:
    """Raise an InputError if a setting names a ticker, sector, metric or provider that the data lacks.

    Args:
        sql: A connection with the input tables.
        config: The configuration.
        moved: What each source's earlier names are now called.
    """
    markets = _values(sql, "SELECT DISTINCT ticker FROM market_history")
    if len(markets) > 1:
        raise InputError(f"The market must be one series, but its source has {markets[0]} and {markets[1]}.")
    _require_one_list_a_date(sql, config, moved)
    for place, listed in (("risk.styles", config.risk.styles), ("signals.metrics", config.signals.metrics)):
        if listed:
            _check_metrics(listed, _values(sql, METRICS), place)
    pair = config.preferences.green_brown
    if not (config.mandates or pair.green or pair.brown):
        return
    tickers = _values(sql, "SELECT DISTINCT ticker FROM price_history UNION SELECT ticker FROM assets")
    stocks = {"preferences.green_brown": [name for name in (pair.green, pair.brown) if name]}
    for name, mandate in config.mandate_versions:
        for limit, names in mandate.stated.items():
            if limit.names_tickers:
                stocks.setdefault(f"mandates.{name}.{limit.key}", []).extend(names)
    if set().union(*stocks.values()) - set(tickers):
        resolver = known_assets(sql, config, moved).resolver
        for place, names in stocks.items():
            resolver.tickers_for(names, place)
    labels = {column: _values(sql, f"SELECT DISTINCT {column} FROM assets") for column in GROUPINGS}
    metrics = _values(sql, METRICS)
    _check_cash(sql, config, tickers)
    for name, mandate in config.mandate_versions:
        if mandate.costs and not _values(sql, "SELECT DISTINCT exchange FROM listings"):
            raise InputError(f"mandates.{name}.costs needs an `assets` source with an exchange column.")
        _check_groups(name, mandate, labels)
        _check_names(name, mandate, labels, metrics)
        flags = [flag for flag in mandate.name_shares if flag in map(_without_provider, metrics)]
        _check_metrics([*mandate.metrics, *flags], metrics, f"mandates.{name}")
        _check_emissions(name, mandate, metrics, config.has_kind("market_caps"))


def _values(sql: Connection, query: str, *parameters: str) -> list[str]:
    return sorted(row[0] for row in sql.execute(query, parameters).fetchall() if row[0] is not None)


def _check_cash(sql: Connection, config: Config, tickers: list[str]) -> None:
    """Refuse holdings in which CASH may be either money or a stock."""
    if CASH in tickers:
        doubtful = _values(sql, "SELECT source FROM holdings WHERE ticker = ? AND price IS NULL", CASH)
        cause = "may be money, or the stock with that ticker. Write Cash for money, or give the stock its price"
    else:
        doubtful = _values(sql, "SELECT source FROM holdings WHERE ticker = ?", STOCK_NAMED_CASH)
        cause = "has a price, but no stock has that ticker. For money, leave it blank"
    for name, source in config.holdings.items() if doubtful else ():
        if source.label in doubtful:
            raise InputError(f"{source.path}, the holdings of {name}: CASH {cause}.")


def _check_names(name: str, mandate: Mandate, labels: Mapping[Grouping, list[str]], metrics: list[str]) -> None:
    """Check the groups and metrics that the limits list. ``metrics`` are written as provider.metric."""
    for limit, named in mandate.stated.items():
        place = f"mandates.{name}.{limit.key}"
        for grouping, groups in limit.groups_in(named).items():
            spellings = {sector_key(group): group for group in labels[grouping]}
            _require((spellings.get(sector_key(group), group) for group in groups), labels[grouping], grouping, place)
        if limit.form == "by_metric":
            _require(named, [*map(_without_provider, metrics), *metrics], "metric", place)


def _check_groups(name: str, mandate: Mandate, labels: Mapping[Grouping, list[str]]) -> None:
    for column in GROUPINGS:
        keys = [limit.key for limit in mandate.limits_needing(column)]
        if column == "sector" and mandate.within_sectors:
            keys.append("within_sectors")
        if keys and not labels[column]:
            article = "an" if column == "industry" else "a"
            raise InputError(f"mandates.{name}.{keys[0]} needs an `assets` source with {article} {column} column.")


def _check_metrics(names: Sequence[str], metrics: list[str], place: str) -> None:
    """Refuse a metric that no provider has, or several. Their values differ, so they are never spliced."""
    _require(names, [*map(_without_provider, metrics), *metrics], "metric", place)
    for metric in names:
        choices = [f'"{qualified}"' for qualified in metrics if _without_provider(qualified) == metric]
        if len(choices) > 1:
            raise InputError(
                f"{place}: several providers have '{metric}'. Write {' or '.join(choices)}, with the quotes."
            )


def _without_provider(qualified: str) -> str:
    return qualified.rpartition(".")[2]


def _check_emissions(name: str, mandate: Mandate, qualified: list[str], has_caps: bool) -> None:
    pairs = [(provider, metric) for provider, _, metric in (text.rpartition(".") for text in qualified)]
    providers = sorted({provider for provider, metric in pairs if metric in SCOPES})
    place = f"mandates.{name}.emissions_provider"
    _require(filter(None, [mandate.emissions_provider]), providers, "provider of emissions", place)
    if not mandate.uses_carbon:
        return
    if len(providers) > 1 and mandate.emissions_provider is None:
        raise InputError(f"{place} must say whose emissions count: {' or '.join(providers)}. They are never spliced.")
    provider = mandate.emissions_provider or next(iter(providers), "")
    if lacking := [scope for scope in mandate.scope_names if (provider, scope) not in pairs]:
        others = [int(metric[-1]) for other, metric in pairs if other == provider and metric in SCOPES]
        whose = f"{provider} lacks" if provider else "no `metrics` source has"
        advice = f"To go on without it, set scopes = {others}" if others else "Name its column in `columns`"
        raise InputError(f"mandates.{name} needs {lacking[0]}, which {whose}. {advice}.")
    if not has_caps and not any(metric in ("evic", "market_cap") for _, metric in pairs):
        raise InputError(f"mandates.{name} needs the metric evic or market_cap, or a `market_caps` source.")


def _require_one_list_a_date(sql: Connection, config: Config, moved: Mapping[str, str]) -> None:
    """Refuse unnamed benchmarks that differ on one date, since together they make up one."""
    if list(config.benchmark_sources.values()).count("benchmark") < 2:
        return
    query = """
        SELECT date, source, list((ticker, round(weight, 9)) ORDER BY ticker)::VARCHAR AS weights
        FROM benchmark_weights GROUP BY ALL ORDER BY ALL
    """
    lists = sql.execute(query).df()
    lists = lists[lists["source"].replace(moved).map(config.benchmark_sources) == "benchmark"]
    for day, rows in lists.groupby("date"):
        if rows["weights"].nunique() > 1:
            raise InputError(
                f"{listing(rows['source'])} have different weights for {day:%Y-%m-%d}. If they are different "
                "benchmarks, give each a `name`."
            )


def _require(names: Iterable[str], known: list[str], what: str, place: str) -> None:
    if unknown := set(names) - set(known):
        first, *others = sorted(unknown)
        more = f" So are {len(others)} more: {listing(others, 20)}." if others else ""
        raise InputError(f"{place}: unknown {what} '{first}'.{suggestion(first, known)}{more}")
