"""Tests of decisions, records and disclosures compute on a market in memory, with no warehouse and no flow."""

import re
import shutil
import tomllib

import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from esgflow.config import load_config
from esgflow.engine.graph import Graph
from esgflow.engine.plan import Planner
from esgflow.engine.workers import Workers
from esgflow.market.memory import build_market
from esgflow.tasks import registry
from esgflow.warehouse.contracts import contracts
from tests.project import Project


def in_memory(project):
    """Return a project in memory that shares the folder, the settings and the tables of ``project``."""
    return MemoryProject(project.folder, project.settings, project.tables)


def copied_case(folder, parent):
    """Return a copy under ``parent`` of the project in a folder, in memory and without the report."""
    copy = shutil.copytree(folder, parent / folder.name)
    settings = tomllib.loads((copy / "esgflow.toml").read_text())
    return MemoryProject(copy, settings | {"stages": [one for one in settings["stages"] if one != "report"]})


class MemoryProject(Project):
    """A project in memory computes each run from nothing. Queries see the inputs, and the last run's rows alone."""

    def run(self, date=None, stages=None):
        market = self.market()
        day = market.run_dates[-1] if date is None else pd.Timestamp(date)
        graph = Graph(registry.STAGES, market.config).select(stages)
        self._sql, self._outcomes, self._defined = market.tables.sql, {}, set()
        with Workers(1) as workers, threadpool_limits(1):
            job = Planner(graph, _EmptyJournal(), market, workers, day, force=False).plan(day)
            job.run_all()
        self._outcomes = job.outcomes
        for outcome in job.outcomes.values():  # either would fail a night
            assert outcome.status != "failed" and not outcome.refusals, outcome.traceback or outcome.refusals
        return self

    def on_disk(self):
        """Return the same project with a warehouse."""
        return Project(self.folder, self.settings, self.tables)

    def query(self, text):
        self._define_results_in(text)
        return self._sql.execute(text).df()

    def stages(self):
        return pd.DataFrame(map(vars, self._outcomes.values())).set_index("stage")

    def market(self):
        """Frames go to the readers as they are. Only texts and the settings are written to files."""
        texts = {name: table for name, table in self.tables.items() if isinstance(table, str)}
        Project(self.folder, self.settings, texts).write()
        config = load_config(self.config)
        paths = {source.path for source in config.all_sources} - set(texts)
        return build_market(config, {name: table for name, table in self.tables.items() if name in paths})

    def _define_results_in(self, text):
        """Make a view of each result that the query names. With one run, all of its rows are the latest."""
        for view in re.findall(r"\w+", text):
            contract = contracts().get(view.removeprefix("latest_"))
            if contract is None or contract.group == "inputs" or view in {"data_issues", *self._defined}:
                continue
            self._defined.add(view)
            if contract.query:
                self._define_results_in(contract.view_query("main"))
                self._sql.execute(f"CREATE VIEW {view} AS {contract.view_query('main')}")
            else:
                self._sql.register(view, self._rows(contract))

    def _rows(self, contract):
        results = [outcome.tables or {} for outcome in self._outcomes.values()]
        rows = pa.concat_tables([_no_rows(contract), *(one[contract.name] for one in results if contract.name in one)])
        return rows.append_column("run_id", pa.repeat("memory", len(rows)))


def _no_rows(contract):
    return contract.schema.empty_table().drop_columns("run_id")


class _EmptyJournal:
    def stored_outcomes(self, since):
        return []

    def read(self, table, day=None):
        return _no_rows(contracts()[table]).to_pandas(date_as_object=False)
