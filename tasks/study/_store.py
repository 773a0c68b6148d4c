"""A study stores its runs as they end. It locks the warehouse only while it writes, so no night waits for it."""

import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa

from esgflow.config import Config
from esgflow.engine.journal import new_run_id
from esgflow.funds.study.runs import StudyRun
from esgflow.models.records import placebo_p_values
from esgflow.warehouse import maintenance
from esgflow.warehouse.catalog import open_catalog
from esgflow.warehouse.contracts import contracts
from esgflow.warehouse.disk import utc_now
from esgflow.warehouse.writer import open_writer

PURPOSE = "esgflow study"


class StudyStore:
    """A store adds one study's rows to the warehouse. It never changes a row, and makes no publication to undo.

    Args:
        folder: The warehouse.
        config: The configuration.
        study: The study's name.
    """

    def __init__(self, folder: Path, config: Config, study: str) -> None:
        self._folder, self._operations, self._study, self._run_id = folder, config.operations, study, new_run_id()
        self._runs: list[dict[str, object]] = []
        self._daily: list[pd.DataFrame] = []

    def read(self, view: str) -> pd.DataFrame:
        """Return the study's published rows of a view."""
        with open_catalog(self._folder) as sql:
            return sql.execute(f"FROM {view} WHERE study = ? ORDER BY ALL", [self._study]).df()

    def done(self) -> set[StudyRun]:
        """Return the runs that are published."""
        runs = self.read("study_runs")
        return set(map(StudyRun, runs["variant"], runs["shuffle"]))

    def add_placebo(self, run: StudyRun, information_ratio: float) -> None:
        """Keep a placebo for the next ``publish``."""
        self._runs.append({**run._asdict(), "information_ratio": information_ratio, "figures": None})

    def add_record(self, run: StudyRun, ratio: float, figures: Mapping[str, object], daily: pd.DataFrame) -> None:
        """Keep a true run for the next ``publish``, with its information ratio and its rows of fund_daily."""
        self._runs.append({**run._asdict(), "information_ratio": ratio, "figures": json.dumps(figures, default=float)})
        if len(daily):
            self._daily.append(daily[["date", "value", "benchmark_value"]].assign(variant=run.variant))

    def publish(self) -> None:
        """Publish the runs that were added."""
        tables = {"study_runs": pd.DataFrame(self._runs)}
        if self._daily:
            tables["study_daily"] = pd.concat(self._daily)
        if self._runs:
            self._append(tables)
        self._runs, self._daily = [], []

    def publish_summary(self, mandate: str, as_of: pd.Timestamp) -> None:
        """Sum up the published runs, which must be all of the study's."""
        runs = self.read("study_runs")
        ratios = runs.pivot(index="shuffle", columns="variant", values="information_ratio")
        true = runs[runs["shuffle"] == 0].set_index("variant")
        summary = pd.DataFrame(map(json.loads, true["figures"]), true.index).join(placebo_p_values(ratios))
        summary = summary.assign(information_ratio=ratios.loc[0], placebos=ratios.iloc[1:].count())
        self._append(
            {"study_summary": summary.reset_index().assign(mandate=mandate, as_of=as_of, finished_at=utc_now())}
        )

    def _append(self, tables: Mapping[str, pd.DataFrame]) -> None:
        """Add the rows that are not there yet. The same study may be running twice."""
        with open_writer(self._folder, PURPOSE, self._operations.lock_wait_seconds, create=False) as writer:
            with writer.housekeeping():
                for table, rows in tables.items():
                    contract = contracts()[table]
                    conformed = contract.conform(rows.assign(study=self._study))
                    writer.sql.register("added", conformed.append_column("run_id", pa.repeat(self._run_id, len(rows))))
                    writer.append(table, f"FROM added ANTI JOIN {table} USING ({', '.join(contract.key)})")
                maintenance.compact(writer)
            maintenance.commit_and_clean(writer, self._operations.grace_hours)
