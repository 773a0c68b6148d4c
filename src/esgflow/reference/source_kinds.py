"""This module declares each kind of source. Its reader registers itself under the same key, in ``sources``."""

from dataclasses import replace

from esgflow.reference import headers
from esgflow.reference.source_kind import SourceKind

_RETURN_SETTINGS = ("ticker", "yahoo", "currency", "frequency", "unit", "log_returns", "restatements", "missing_rows")
_RELEASE_SETTINGS = ("provider", "date", "date_is", "lag_months", "restatements", "missing_rows")
_RELEASE_ROLES = ("ticker", "date", "published", "period_end", "year")
_ASSET_NAMES = ("ticker", "name", "sector", "isin", "ric", "bloomberg", "alias")
_ASSET_FACTS = ("currency", "exchange", "country", "industry", "nace", "issuer", "lot_size", "cusip", "sedol")
_LISTING = ("isin", "cusip", "sedol", "ric", "bloomberg", "exchange", "listing_currency")
# A firm's reporting currency is not its listing's, so a plain column of currencies claims nothing about a firm.
_FIRM = (*_LISTING, "country", "name")
_POSITION = (*_FIRM, "currency")

_PRICES = SourceKind(
    key="prices",
    meaning="Daily or monthly [prices](#prices)",
    columns="`ticker`, `date`, and `price` (adjusted for dividends and splits), `close` (as traded) or both; "
    "optionally `volume`, in shares",
    table="price_history",
    series=("ticker",),
    headers=headers.PRICES,
    mappable=(
        "ticker",
        "date",
        "price",
        "close",
        "return",
        "delisting",
        "dividend",
        "split",
        "volume",
        "field",
        "value",
    ),
    settings=(*_RETURN_SETTINGS, "adjusted", "start"),
    shown=("ticker", "date"),
    value_role="price",
    may_be_wide=True,
    is_priced=True,
    depends_on="calendars and splits",
    purpose="prices",
    claims=(*_LISTING, "currency"),
)

# Tables load in this order. Assets and splits come first, since they bear on how the other files are read.
_DECLARED = (
    SourceKind(
        key="assets",
        meaning="Names, identifiers, and where each asset trades",
        columns="`ticker`, and any of `name`, `sector`, `industry`, `nace`, `country`, `issuer`, `currency`, "
        "`exchange`, `lot_size`, `isin`, `cusip`, `sedol`, `ric`, `bloomberg`, `alias`",
        table="assets",
        headers=headers.ASSETS,
        mappable=(*_ASSET_NAMES, *_ASSET_FACTS),
        shown=_ASSET_NAMES,
        shown_if_given=_ASSET_FACTS,
        value_role=None,
        needs_tickers=True,
    ),
    SourceKind(
        key="splits",
        meaning="Stock splits",
        columns="`ticker`, `date`, `ratio`. See [markets](markets.md)",
        table="split_history",
        series=("ticker",),
        headers=headers.SPLITS,
        mappable=("ticker", "date", "ratio"),
        settings=("ticker", "missing_rows"),
        shown=("ticker", "date", "ratio"),
        value_role="ratio",
        purpose="prices",
        claims=_LISTING,
    ),
    _PRICES,
    replace(
        _PRICES,
        key="returns",
        meaning="Daily or monthly returns",
        columns="`ticker`, `date`, `return`. Returns are simple and in decimals, unless the header, `log_returns` or "
        "`unit` says otherwise",
        headers=headers.RETURNS,
        mappable=("ticker", "date", "return", "delisting", "field", "value"),
        settings=(*_RETURN_SETTINGS, "french"),
        value_role="return",
    ),
    replace(
        _PRICES,
        key="market",
        meaning="A market index",
        columns="Those of `prices`",
        table="market_history",
        claims=(),
    ),
    SourceKind(
        key="ratings",
        meaning="One provider's ESG scores",
        columns="`ticker`; a date (`published`, `period_end`, `year` or `date`); any of `esg`, `environmental`, "
        "`social`, `governance`",
        table="rating_history",
        series=("provider", "ticker"),
        headers=headers.RATINGS,
        mappable=(*_RELEASE_ROLES, "esg", "environmental", "social", "governance", "field", "value"),
        settings=(*_RELEASE_SETTINGS, "scale", "better", "scale_changes", "pillar", "score"),
        shown=("ticker", "known_on", "esg", "environmental", "social", "governance"),
        value_role="esg",
        may_be_wide=True,
        needs_provider=True,
        is_released=True,
        purpose="firm",
        claims=_FIRM,
    ),
    SourceKind(
        key="metrics",
        meaning="Emissions, revenues and other facts about firms",
        columns="`ticker`, a date as for ratings, and [any numbers or flags](#metrics)",
        table="metric_history",
        series=("provider", "metric", "ticker"),
        headers=headers.METRICS,
        mappable=(*_RELEASE_ROLES, "currency", "field", "value"),
        settings=(*_RELEASE_SETTINGS, "metric", "lapse_months", "multiplier", "currency"),
        shown=("ticker", "known_on", "metric", "value"),
        shown_if_given=("currency",),
        value_role="value",
        may_be_wide=True,
        needs_tickers=True,
        names_its_values=True,
        is_released=True,
        stores_currency=True,
        purpose="firm",
        claims=_FIRM,
    ),
    SourceKind(
        key="factors",
        meaning="Factor returns",
        columns="`date`, `mkt_rf`, `smb`, `hml`, `rmw`, `cma`, `rf` and any others, in percent",
        table="factors",
        series=("factor", "frequency"),
        headers=headers.FACTORS,
        mappable=("date", "mkt_rf", "smb", "hml", "rmw", "cma", "rf"),
        settings=("french", "currency", "frequency", "unit", "restatements", "missing_rows"),
        shown=("date", "frequency", "factor", "value"),
        value_role="mkt_rf",
    ),
    SourceKind(
        key="macro",
        meaning="Yields and other series about the economy",
        columns="`date`, and either a column per series or `series` and `value`. Well-known rates such as `DGS10` are "
        "read as percent. For another rate, set `unit`",
        table="macro",
        series=("series", "frequency"),
        headers=headers.MACRO,
        mappable=("date", "series", "value"),
        settings=("fred", "series", "role", "frequency", "unit", "restatements", "missing_rows"),
        shown=("series", "date", "value", "known_on"),
        value_role="value",
        may_be_wide=True,
        entity_role="series",
    ),
    SourceKind(
        key="fx",
        meaning="Exchange rates",
        columns="`date`, `currency`, `rate`; optionally `base` and `units`. See [markets](markets.md#currencies)",
        table="fx",
        series=("currency", "base"),
        headers=headers.FX,
        mappable=("date", "currency", "base", "rate", "units"),
        settings=("fred", "currency", "base", "inverted", "missing_rows"),
        shown=("currency", "base", "date", "rate"),
        value_role="rate",
        may_be_wide=True,
        entity_role="currency",
        stores_currency=True,
    ),
    SourceKind(
        key="market_caps",
        meaning="Market capitalisations",
        columns="`ticker`, `date`, `market_cap`; optionally `currency`. See [markets](markets.md)",
        table="market_caps",
        series=("ticker",),
        headers=headers.MARKET_CAPS,
        mappable=("ticker", "date", "market_cap", "currency"),
        settings=("ticker", "date", "multiplier", "currency", "missing_rows"),
        shown=("ticker", "date", "market_cap"),
        shown_if_given=("currency",),
        value_role="market_cap",
        may_be_wide=True,
        may_be_undated=True,
        stores_currency=True,
        purpose="firm",
        claims=_FIRM,
        size="market_cap",
    ),
    SourceKind(
        key="benchmark",
        meaning="An index's weights",
        columns="`ticker`, and `weight` or `market_value`; optionally `date`, `type`. Weights sum to 1 or 100",
        table="benchmark_weights",
        headers=headers.BENCHMARK,
        mappable=("ticker", "date", "weight", "market_value", "type", "name"),
        settings=("date", "missing_rows"),
        shown=("date", "ticker", "weight"),
        value_role="weight",
        may_be_wide=True,
        needs_tickers=True,
        is_portfolio=True,
        purpose="position",
        claims=_POSITION,
        size="weight",
    ),
    SourceKind(
        key="holdings",
        meaning="A fund's positions and cash",
        columns="`ticker`, `shares`, and [others](mandates.md#holdings)",
        table="holdings",
        headers=headers.HOLDINGS,
        mappable=("ticker", "date", "shares", "price", "value", "side", "account", "lot", "currency"),
        settings=("mandate", "date", "account"),
        shown=("date", "ticker", "shares", "price"),
        shown_if_given=("currency",),
        value_role="shares",
        needs_tickers=True,
        is_portfolio=True,
        depends_on="base currency",
        purpose="position",
        claims=_POSITION,
        size="shares * coalesce(price, 1)",
    ),
    SourceKind(
        key="instructions",
        meaning="Bans, locks, fixed orders, flows, and days to rebalance or to skip",
        columns="`date`, `action`, and [others](live-fund.md#instructions)",
        table="instructions",
        headers=headers.INSTRUCTIONS,
        mappable=tuple(headers.INSTRUCTIONS),
        settings=("date", "action"),
        shown=("date", "action"),
        shown_if_given=("last_day", "mandate", "ticker", "value", "note"),
        value_role=None,
        purpose="firm",
        claims=_FIRM,
    ),
)
KINDS = {kind.key: kind for kind in _DECLARED}


def input_tables() -> list[str]:
    """Return the tables that sources fill, in the order in which they load."""
    return list(dict.fromkeys(kind.table for kind in KINDS.values()))


def kinds_with_setting(setting: str) -> list[str]:
    """Return the keys of the kinds that list a setting. There are none if it applies to every kind."""
    return [key for key, kind in KINDS.items() if setting in kind.settings]


def source_kinds_table() -> str:
    """Return the manual's table of kinds, in Markdown with no final line break. Its links start at docs/inputs.md."""
    rows = [f"| `{kind.key}` | {kind.meaning} | {kind.columns} |" for kind in KINDS.values()]
    return "\n".join(["| `kind` | Holds | Columns |", "|---|---|---|", *rows])
