import re
from dataclasses import replace
from pathlib import Path

import pytest

from esgflow.config import Config, load_config
from esgflow.engine.graph import DeclarationError, Graph
from esgflow.engine.result import Result
from esgflow.engine.stage import ModelStage, Stage
from esgflow.errors import InputError
from esgflow.tasks.registry import STAGES
from tests import stages
from tests.in_memory import in_memory
from tests.index_funds import index_fund
from tests.nights import tiny_fund

ROOT = Path(__file__).parents[2]


def daily(name, **fields):
    return Stage(name=name, cadence="daily", compute=stages.fail, **fields)


def backtest(**fields):
    return replace(next(stage for stage in STAGES if stage.name == "backtest"), **fields)


@pytest.mark.parametrize("example", [None, "sample.toml", "dow.toml"])
def test_the_stages_form_a_sound_graph(example):
    graph = Graph(STAGES, load_config(ROOT / "data" / example) if example else Config())
    assert len(graph.stages) == len(STAGES)


@pytest.mark.parametrize(
    ("added", "fault"),
    [
        ([daily("sort")], "'sort' is declared more than once"),
        ([daily("a", needs=("b",)), daily("b", wants=("a",))], "'a' is in a cycle: a -> b -> a"),
        ([daily("a", follows=("a",))], "'a' is in a cycle: a -> a"),
        ([daily("a", needs=("optimise",))], "'a' takes 'optimise', which is no stage. Did you mean 'optimize'"),
        ([daily("a", wants=("b",))], "'a' takes 'b', which is no stage"),
        ([daily("a", follows=lambda config: ("b",))], "'a' takes 'b', which is no stage"),
        ([daily("a", needs=("report",))], "'a' takes 'report', but only a model stage"),
        ([replace(daily("a", needs=("optimize",)), cadence="monthly")], "'a' is monthly .* see past its month"),
        ([replace(daily("a", follows=("backtest",)), cadence="monthly")], "'a' is monthly .* see past its month"),
        ([daily("a", reads=("score",))], "'a' reads 'score', which a snapshot does not have. Did you mean 'scores'"),
        ([daily("a", settings=("sort.colour",))], "'a' has the setting 'sort.colour'"),
        ([daily("a", shows=("nothing",))], "'a' shows 'nothing'"),
        ([backtest(name="a")], "'a' is sequential, but 'a_days' is not in sql/contracts"),
    ],
)
def test_an_unsound_stage_is_refused_by_name(added, fault):
    with pytest.raises(DeclarationError, match=fault):
        Graph([*STAGES, *added], Config())


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        ({"wants": ("track_record",)}, "cannot need or want 'track_record'"),
        ({"needs": ("a",)}, "cannot need or want 'a'"),
        ({"mentions": ("nothing",)}, "reads 'nothing'"),
    ],
)
def test_an_unsound_sequence_is_refused_by_name(fields, fault):
    others = [stage for stage in STAGES if stage.name != "backtest"]
    with pytest.raises(DeclarationError, match=f"'backtest' .*{fault}"):
        Graph([*others, daily("a", needs=("track_record",)), backtest(**fields)], Config())


def test_a_part_may_leave_out_a_stage_that_it_only_follows():
    part = Graph(STAGES, Config()).select("backtest")
    assert part.links["backtest"].follows == ("scenarios",) and part.upstream("backtest") == ["ingest"]
    assert list(part.select("backtest").stages) == list(part.links) == ["ingest", "backtest"]


def test_what_a_stage_needs_may_depend_on_the_configuration():
    declared = [daily("new", needs=lambda config: ("var",) if config.seed else ()), *STAGES]
    assert list(Graph(declared, Config()).select("new").stages) == ["new", "ingest"]
    assert list(Graph(declared, Config(seed=1)).select("new").stages) == ["ingest", "sort", "var", "new"]


def test_the_configuration_chooses_the_stages_unless_the_run_does():
    graph = Graph(STAGES, Config(stages=["preferences", "report"]))
    assert list(graph.select(None).stages) == ["ingest", "regress", "preferences", "report"]
    assert list(graph.select("backtest").stages) == ["ingest", "backtest"]
    with pytest.raises(InputError, match=r"`stages` in the configuration.*Did you mean 'optimize'"):
        Graph(STAGES, Config(stages=["optimise"])).select("sort")


def test_neither_the_engine_nor_the_flows_name_a_model_stage():
    names = "|".join(Graph(STAGES, Config()).of_kind(ModelStage))
    for path in [*ROOT.glob("src/esgflow/engine/*.py"), *ROOT.glob("flows/*.py")]:
        assert not re.search(rf"(?i)backtest|[\"']({names})[\"']", path.read_text()), path


@pytest.mark.parametrize(
    ("read", "cause"),
    [
        (lambda context: context.config.sort.min_stocks, None),
        (lambda context: context.config.sort.methods, "the setting sort.methods, which it does not declare"),
        (lambda context: context.config.providers, "the setting sources, which it does not declare"),
        (lambda context: context.snapshot.scores, "an input that it does not declare"),
    ],
)
def test_a_stage_can_read_only_what_its_fingerprint_covers(tmp_path, monkeypatch, read, cause):
    def compute(context):
        return Result(summary=str(read(context)))

    stages.add_stage(monkeypatch, Stage(name="new", cadence="daily", compute=compute, settings=("sort.min_stocks",)))
    fund = in_memory(tiny_fund(tmp_path))
    if cause is None:
        assert fund.run(stages="new").stages()["summary"]["new"] == "80"
    else:
        with pytest.raises(AssertionError, match=f"(?s)Error: .*{cause}"):
            fund.run(stages="new")


@pytest.mark.parametrize(
    ("read", "cause"),
    [
        (lambda span: span.config.checks, "the setting checks, which it does not declare"),
        (lambda span: span._market.holdings.today, "not among the facts"),
    ],
)
def test_a_span_can_read_only_what_its_fingerprints_cover(tmp_path, monkeypatch, read, cause):
    stages.change_stage(monkeypatch, "track_record", send=read)
    with pytest.raises(AssertionError, match=f"(?s)LookupError: .*{cause}"):
        in_memory(index_fund(tmp_path, start="2024-06-24")).run(stages="track_record")
