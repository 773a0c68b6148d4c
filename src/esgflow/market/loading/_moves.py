"""A source's history follows it when it moves to another path or name."""

from esgflow.market.loading._readings import cache_path
from esgflow.market.loading._store import FileRecord, names_of
from esgflow.warehouse.disk import scan, texts
from esgflow.warehouse.incoming import SERIES
from esgflow.warehouse.writer import Writer


def follow_moves(writer: Writer, table: str, now: list[FileRecord], before: list[FileRecord]) -> list[str]:
    """Let a new source take over from one that has gone, if at least half of its series are that one's.

    Args:
        writer: The warehouse's open transaction. Its manifest's ``moved`` records the moves.
        table: The table's name.
        now: Its rows of source_files, tonight.
        before: Its rows of source_files, as stored.

    Returns:
        A note for each move.
    """
    present = {row["source"] for row in now}
    earlier = {row["source"] for row in before}
    moved = {old: new for old, new in writer.manifest.moved.items() if old not in present}
    writer.manifest.moved = moved
    if table in ("holdings", "instructions"):
        return []
    gone = earlier - present
    shares: dict[tuple[str, str], float] = {}
    for source in sorted(present - earlier) if gone else ():
        files = scan(cache_path(writer, row["reading"]) for row in now if row["source"] == source)
        shares |= {(source, old): _share_from(writer, table, files, old) for old in sorted(gone)}
    notes, heirs = [], set()
    for source, old in sorted(shares, key=lambda pair: -shares[pair]):  # the best fit first, whatever its name
        if shares[source, old] >= 0.5 and old in gone and source not in heirs:
            moved.update(dict.fromkeys(names_of(old, moved), source))
            gone.remove(old)
            heirs.add(source)
            notes.append(f"{source} takes over the history of {old}")
    return notes


def _share_from(writer: Writer, table: str, files: str, source: str) -> float:
    """Return the share of the series in ``files``, which is SQL, that the table has from ``source``."""
    series = ", ".join(SERIES.get(table, ("ticker",)))
    names = texts(names_of(source, writer.manifest.moved))
    query = f"""
        SELECT count(is_old) / count(*) FROM (SELECT DISTINCT {series} FROM {files})
        LEFT JOIN (SELECT DISTINCT {series}, true AS is_old FROM {table} WHERE source IN ({names})) USING ({series})
    """
    share: float = writer.sql.execute(query).fetchall()[0][0]
    return share
