"""Loss needs consent: a file that is cut short, or is another file, looks just like a large correction."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from esgflow._wording import counted, listing
from esgflow.errors import InputError
from esgflow.market.loading._readings import cache_path
from esgflow.market.loading._store import FileRecord, names_of
from esgflow.reference.instructions import RESTRICTIONS
from esgflow.reference.undated import UNDATED
from esgflow.warehouse.disk import scan, texts
from esgflow.warehouse.versions import RowLoss
from esgflow.warehouse.writer import Writer


@dataclass(frozen=True)
class SourceFiles:
    """A source's files are its rows of source_files, ``now`` and as they were stored ``before``."""

    source: str
    now: list[FileRecord]
    before: list[FileRecord]

    @property
    def are_new(self) -> bool:
        """Say whether the source had files before, and would now read anything differently."""
        return self._differ_in("reading")

    @property
    def have_new_settings(self) -> bool:
        """Say whether the source had files before, and its settings have changed."""
        return self._differ_in("settings")

    def _differ_in(self, column: str) -> bool:
        now, before = ({row[column] for row in rows} for rows in (self.now, self.before))
        return bool(now and before) and now != before


def stored_reading(writer: Writer, files: SourceFiles) -> str | None:
    """Return SQL for the rows that the source's last files gave, if the cache still has them."""
    paths = [cache_path(writer, row["reading"]) for row in files.before]
    return scan(paths) if paths and all(path.exists() for path in paths) else None


def shortened(writer: Writer, table: str, files: SourceFiles, share: float) -> list[str]:
    """Say how tonight's files fall short of the last, whether or not stored rows would go.

    Call it before the table changes. ``share`` is the part of its tickers that a file of prices may lose.
    """
    if not files.are_new or table == "instructions":
        return []
    last = _last_date(files.now)
    last_before = _last_date(files.before)
    if last is None or last_before is None:
        return []
    reasons = []
    if last < last_before and last.year > UNDATED.year:
        reasons.append(f"its last date goes back from {last_before} to {last}")
    if table == "price_history":
        stored = f"(FROM {table} WHERE source IN ({texts(names_of(files.source, writer.manifest.moved))}))"
        tonight = scan(cache_path(writer, row["reading"]) for row in files.now)
        recent = f"SELECT ticker FROM {tonight} WHERE date >= DATE '{min(last, last_before)}' - 7"
        query = f"""
            SELECT ticker, ticker NOT IN ({recent})
            FROM {stored_reading(writer, files) or stored} WHERE date = '{last_before}' ORDER BY ticker
        """
        trading = writer.sql.execute(query).fetchall()
        absent = [ticker for ticker, is_absent in trading if is_absent]
        if len(absent) > share * len(trading):
            reasons.append(
                f"it lacks {len(absent):,} of the {len(trading):,} tickers that it priced last: {listing(absent)}"
            )
    return reasons


def _last_date(records: list[FileRecord]) -> dt.date | None:
    return max((row["last_date"] for row in records if row["last_date"]), default=None)


def large_losses(writer: Writer, table: str, losses: Mapping[str, RowLoss], share: float) -> dict[str, str]:
    """Say what would go, by source, where that is over ``share``. Holdings and weights change as a matter of course."""
    large = {}
    for source, loss in losses.items():
        is_large = loss.withdrawn + loss.restated > share * loss.rows or len(loss.lost) > share * loss.series
        if table in ("assets", "benchmark_weights"):
            # A benchmark's rows go by their source, so they are all replaced when that takes a new name.
            is_renamed = table == "benchmark_weights" and source in writer.manifest.moved
            is_large = loss.withdrawn > share * loss.rows and not is_renamed
        if is_large and table not in ("holdings", "instructions"):
            large[writer.manifest.moved.get(source, source)] = describe_loss(loss)
    return large


def standing_restrictions(writer: Writer) -> dict[tuple[object, ...], str]:
    """Return the source of each ban or lock that a finished run has followed, by what it says."""
    query = f"""
        SELECT source, action, identifier, date, mandate FROM instructions
        WHERE action IN ({texts(RESTRICTIONS)}) AND date < ? ORDER BY ALL
    """
    newest = max(writer.manifest.newest.values(), default=dt.date.min)
    return {tuple(said): source for source, *said in writer.sql.execute(query, [newest]).fetchall()}


def lifted_restrictions(writer: Writer, before: Mapping[tuple[object, ...], str]) -> dict[str, str]:
    """Say, by source, which of the ``standing_restrictions`` from ``before`` an update have gone."""
    after, gone = standing_restrictions(writer), defaultdict(list)
    for said, source in before.items():
        if said not in after:
            gone[source].append("{} {} of {}".format(*said))
    return {
        source: f"{listing(rows)} would never have counted. To lift one without changing the past, give it an `until`"
        for source, rows in gone.items()
    }


def describe_loss(loss: RowLoss) -> str:
    """Say how many of a source's rows would go or change."""
    span = f", from {loss.first} to {loss.last}" if loss.first and loss.first.year > UNDATED.year else ""
    lost = f", and with them most of {listing(loss.lost)}" if loss.lost else ""
    return (
        f"of its {counted(loss.rows, 'stored row')}, {loss.withdrawn:,} would be withdrawn and {loss.restated:,} "
        f"restated{span}{lost}"
    )


def refuse_losses(reasons: Mapping[str, list[str]]) -> None:
    """Raise an ``InputError`` if any source has a reason to ask for consent."""
    told = [f"{source}: {'; '.join(lines)}." for source, lines in reasons.items() if lines]
    if told:
        raise InputError(
            f"{' '.join(told)} Nothing was changed. If a file is cut short or wrong, put the right one in its "
            "place. If this is meant, run once with --accept-loss."
        )
