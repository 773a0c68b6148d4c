"""The backtest stage: bring the stored books up to a date. It runs in the flow, since days come in order."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import pandas as pd

from esgflow.errors import InsufficientData
from esgflow.models.esg_valued import Portfolios
from esgflow.progress import track
from esgflow.tasks._backtest_day import READS, FittedDay, fit_day, trade
from esgflow.tasks._backtest_summary import caveats, summarise
from esgflow.tasks._window import return_window
from esgflow.tasks.fingerprint import fingerprint
from esgflow.tasks.journal import Journal
from esgflow.tasks.outcome import Outcome, attempt
from esgflow.tasks.scenarios import Market
from esgflow.tasks.stage import Context, Result, long_form
from esgflow.warehouse.inputs import Inputs
from esgflow.warehouse.snapshot import Snapshot

REVISION = 1
DAILY_TABLES = ("backtest_daily", "backtest_weights", "backtest_days", "backtest_shadow_rates")
Mapper = Callable[[Callable[[Context], FittedDay], Iterable[Context], int], Iterator[FittedDay]]


class Books:
    """Each day's fingerprint chains in the day before, so the books are redone from the first day that changed."""

    def __init__(self, journal: Journal, inputs: Inputs, mapper: Mapper, force: bool) -> None:
        self._journal, self._inputs, self._config = journal, inputs, inputs.config
        self._map, self._force = mapper, force
        self._chain: dict[pd.Timestamp, str] = {}
        self._latest: tuple[pd.Timestamp, dict[str, Portfolios]] | None = None
        self._history: dict[str, pd.DataFrame] = {}

    @cached_property
    def _stored(self) -> dict[pd.Timestamp, str]:
        days = self._read("backtest_days")
        return dict(zip(days["date"], days["fingerprint"], strict=True))

    def _days(self, day: pd.Timestamp) -> pd.DatetimeIndex:
        days, settings = self._inputs.trading_days, self._config.backtest
        return days[:0] if settings is None else days[(days >= pd.Timestamp(settings.start)) & (days <= day)]

    def fingerprint(self, day: pd.Timestamp) -> str:
        config = self._config
        rules = config.backtest and config.backtest.model_dump(exclude={"bootstrap_draws", "bootstrap_block_days"})
        link = fingerprint(REVISION, config.seed, rules, config.scenarios, config.shadow_rate, config.optimize.alphas)
        for earlier in self._days(day):
            if earlier not in self._chain:
                self._chain[earlier] = fingerprint(link, vars(self._context(earlier).snapshot))
            link = self._chain[earlier]
        return fingerprint(link, config.backtest)

    def days_to_do(self, day: pd.Timestamp) -> list[pd.Timestamp]:
        self.fingerprint(day)
        days = self._days(day)
        first = next((i for i, d in enumerate(days) if self._stored.get(d) != self._chain[d]), len(days))
        return list(days[first:]) if self._obstacle is None else []

    @cached_property
    def _obstacle(self) -> str | None:
        """Why the books cannot open on their first day."""
        try:
            for first in self._days(pd.Timestamp.max)[:1]:
                return_window(Snapshot(self._inputs, first), self._config)
        except InsufficientData as reason:
            return f"backtest.start is too early: {reason}"
        return None

    def advance(self, day: pd.Timestamp, market: Market | None) -> Outcome:
        """``market`` is that day's, if the scenarios stage has just fitted it."""
        outcome = attempt("backtest", day, self.fingerprint(day), lambda: self._advance(day, market))[0]
        if outcome.tables and "backtest_days" in outcome.tables:
            self._replace_stored([pd.Timestamp(date) for date in outcome.tables["backtest_days"]["date"].to_pylist()])
        elif outcome.status != "ok":
            self._latest, self._history = None, {}
        return outcome

    def _advance(self, day: pd.Timestamp, market: Market | None) -> Result:
        if self._config.backtest is None:
            raise InsufficientData("no [backtest] is configured")
        if not len(days := self._days(day)):
            starts = f"it starts on {self._config.backtest.start}"
            raise InsufficientData(starts if len(self._inputs.trading_days) else "needs daily prices")
        if self._obstacle:
            raise InsufficientData(self._obstacle)
        result, to_do = Result(), self.days_to_do(day) or ([day] if self._force else [])
        if to_do:
            self._trade(to_do, days[days < to_do[0]], market, result)
        daily, shadow = (self._extend(name, to_do, day, result) for name in ("backtest_daily", "backtest_shadow_rates"))
        if daily.empty:
            raise InsufficientData("none of the assets has a current rating")
        summarise(daily, shadow, self._config, result)
        result.notes += caveats(Snapshot(self._inputs, day), days[0], daily)
        return result

    def _trade(
        self, days: list[pd.Timestamp], earlier: pd.DatetimeIndex, market: Market | None, result: Result
    ) -> None:
        books = self._books_on(earlier[-1]) if len(earlier) else {}
        rebalanced_on = Snapshot(self._inputs, earlier[-1] if len(earlier) else days[0]).benchmark_date
        contexts = (self._context(day, market if day == days[-1] else None) for day in days)
        fits = self._map(fit_day, contexts, len(days)) if len(days) > 1 else map(fit_day, contexts)
        for day, fitted in zip(days, track(fits, "backtest", len(days)) if len(days) > 1 else fits, strict=True):
            books, snapshot = trade(books, fitted, rebalanced_on), fitted.context.snapshot
            rebalanced_on = snapshot.benchmark_date
            for provider, held in books.items():
                figures = held.figures.rename_axis("strategy").reset_index()
                result.add(
                    "backtest_daily",
                    figures,
                    date=day,
                    provider=provider,
                    riskless_yield=snapshot.riskless.annual_yield,
                )
                weights = long_form(held.weights.where(held.weights > 0), "strategy", "ticker", "weight")
                result.add("backtest_weights", weights, date=day, provider=provider)
            if fitted.shadow_rates:
                result.add("backtest_shadow_rates", pd.concat(fitted.shadow_rates), date=day)
        result.add("backtest_days", [{"date": day, "fingerprint": self._chain[day]} for day in days])
        self._latest = days[-1], books

    def _context(self, day: pd.Timestamp, market: Market | None = None) -> Context:
        return Context(Snapshot(self._inputs, day).only(READS), self._config, {"scenarios": market})

    def _books_on(self, day: pd.Timestamp) -> dict[str, Portfolios]:
        if self._latest is not None and self._latest[0] == day:
            return self._latest[1]
        figures, weights = (self._read(name, day) for name in ("backtest_daily", "backtest_weights"))
        return {
            provider: Portfolios(
                rows.pivot(index="strategy", columns="ticker", values="weight").fillna(0.0),
                figures[figures["provider"] == provider].set_index("strategy").sort_index(),
            )
            for provider, rows in weights.groupby("provider")
        }

    def _read(self, table: str, day: pd.Timestamp | None = None) -> pd.DataFrame:
        self._journal.write()
        query = f"SELECT * EXCLUDE (run_id) FROM {table}" + (f" WHERE date = '{day.date()}'" if day else "")
        return self._journal.writer.sql.execute(query).df()

    def _extend(self, table: str, redone: list[pd.Timestamp], day: pd.Timestamp, result: Result) -> pd.DataFrame:
        """The table's rows up to ``day``. They are kept in memory, as a backfill needs them every day."""
        rows = self._history[table] if table in self._history else self._read(table)
        if redone:
            result.tables[table] = [pd.concat(result.tables[table])] if result.tables[table] else []
            stays = rows["date"].between(self._days(day)[0], redone[0], inclusive="left") | (rows["date"] > day)
            rows = pd.concat([rows[stays], *result.tables[table]])
        self._history[table] = rows
        return rows[rows["date"] <= day]

    def _replace_stored(self, days: list[pd.Timestamp]) -> None:
        """Stored days go to history: those redone and, unless nothing changed, all that were built on them."""
        is_same = all(self._stored.get(day) == self._chain[day] for day in days)
        is_first = days[0] == self._days(days[0])[0]
        outdated = days if is_same else [day for day in self._stored if is_first or day >= days[0]]
        if outdated:
            self._journal.write()
            first, last = min(outdated).date(), max(outdated).date()
            for table in DAILY_TABLES:
                self._journal.writer.supersede(table, f"date BETWEEN '{first}' AND '{last}'", first, last)
        for day in outdated:
            del self._stored[day]
        self._stored.update({day: self._chain[day] for day in days})
