"""The manual's examples run, and it covers every setting."""

import importlib
import inspect
import re
import shutil
import subprocess
import sys
import tomllib
from functools import cached_property

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel
from typer.main import get_command

from esgflow._extras import PACKAGES, import_extra, install_line
from esgflow.cli import app
from esgflow.cli._manual import generated_pages
from esgflow.config import Config
from esgflow.config._explain import _section_in
from esgflow.errors import InputError
from esgflow.warehouse.contracts import contracts
from tests.index_funds import INDEX, SCORES, give_holdings, index_fund
from tests.manual import PAGES, ROOT, blocks

ANALYSIS = ROOT / "docs/analysis.md"


def keys(model: type[BaseModel]):
    for name, field in model.model_fields.items():
        yield from keys(section) if (section := _section_in(field.annotation)) else [field.alias or name]


def test_the_data_dictionary_and_the_graph_are_current():
    for path, text in generated_pages(ROOT / "docs").items():
        assert PAGES[path] == text, "run `make docs`"
    assert "scenarios --> optimize" in PAGES[ROOT / "docs/development.md"]


def public_items():
    """Each name that docs/python.md calls public, as Python imports it, under its heading in the reference."""
    packages = re.findall(r"(?m)^\| \[`(\w+)`\]\(reference.md#esgflowmodels", PAGES[ROOT / "docs/python.md"])
    assert len(packages) >= 12
    for name in ("api", *(f"models.{package}" for package in packages)):
        module = importlib.import_module(f"esgflow.{name}")
        yield from ((f"{name.rpartition('.')[2]}.{one}", getattr(module, one)) for one in module.__all__)
    for name in ("nightly", "backfill", "study"):
        yield f"flows.{name}", getattr(importlib.import_module(f"esgflow.flows.{name}"), name).fn
    for name, error in inspect.getmembers(importlib.import_module("esgflow.errors"), inspect.isclass):
        yield f"errors.{name}", error


def test_the_reference_has_every_public_name_with_its_parameters():
    page = PAGES[ROOT / "docs/reference.md"]
    items = dict(public_items())
    assert sorted(re.findall(r"(?m)^### `(.*)`", page)) == sorted(items)
    for owner in [item for item in items.values() if inspect.isclass(item)]:
        for name, member in inspect.getmembers(owner):
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            if not name.startswith("_") and (is_method or isinstance(member, property | cached_property)):
                items[f"{owner.__name__}.{name}"] = member
    signatures = dict(re.findall(r"(?ms)^#{3,4} `([\w.]+)`\n\n```text\n(.*?)```", page))
    assert sorted(signatures) == sorted(items)
    for name, item in items.items():
        if callable(item) and not name.startswith("errors."):
            expected = [parameter for parameter in inspect.signature(item).parameters if parameter != "self"]
            assert re.findall(r"(?m)(\w+(?=: )|(?<=^    )\w+(?==))", signatures[name]) == expected, name


def test_the_readme_lists_every_page_and_each_says_whom_it_is_for():
    listed = re.findall(r"\]\((docs/[\w/-]+\.md)\)", PAGES[ROOT / "README.md"].partition("## Documentation")[2])
    pages = [path for path in PAGES if path != ROOT / "README.md"]
    assert {ROOT / name for name in listed} == set(pages)
    assert [path.name for path in pages if not PAGES[path].split("\n\n")[1].startswith("This page is for ")] == []


def test_the_table_of_commands_has_every_command_and_option():
    rows = dict(re.findall(r"(?m)^\| `esgflow ((?:warehouse )?\w+)(.*?)` \|", PAGES[ROOT / "docs/operations.md"]))
    commands = dict(get_command(app).commands)
    commands |= {f"warehouse {name}": command for name, command in commands.pop("warehouse").commands.items()}
    assert sorted(rows) == sorted(commands)
    for name, command in commands.items():
        options = {option for parameter in command.params for option in parameter.opts if option.startswith("--")}
        assert set(re.findall(r"--[\w-]+", rows[name])) == options - {"--config", "--warehouse"}, name


def test_the_manual_and_the_messages_give_the_same_line_for_each_extra(monkeypatch):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert sorted(re.match(r"[\w-]+", *extras[name])[0] for name in ("dask", "yahoo")) == sorted(PACKAGES.values())
    documented = set(re.findall(r"pip install (?!-c)[^`\n]*", "".join(PAGES.values())))
    assert documented == {*map(install_line, PACKAGES), "pip install matplotlib"}
    assert any(line.startswith("matplotlib") for line in extras["test"]), "the worked analysis needs it"
    monkeypatch.setitem(sys.modules, "yfinance", None)
    with pytest.raises(InputError, match="Run `pip install yfinance`"):
        import_extra("yfinance", "`yahoo`")


def test_every_setting_is_explained():
    manual = "".join(text for path, text in PAGES.items() if path.name not in ("views.md", "reference.md"))
    assert [key for key in keys(Config) if not re.search(rf"[`.]{key}`", manual)] == []


def test_the_developers_page_names_files_and_functions_that_exist():
    def located(name):
        return next((path for path in (ROOT / name, ROOT / "src/esgflow" / name) if path.exists()), None)

    page = PAGES[ROOT / "docs/development.md"]
    paths = [name for name in re.findall(r"`(\w+/[\w/.]*)`", page) if not re.search("NAME|_N", name)]
    assert len(paths) > 50 and [name for name in paths if located(name) is None] == []
    for name, path in re.findall(r"`(\w+)`\s+(?:in\s+|\()`(\w+/[\w/]+\.py)`", page):
        assert re.search(rf"(?m)(def|class) {name}\b|^{name}\b", located(path).read_text("utf-8")), (name, path)


def test_links_lead_somewhere():
    for path, text in (PAGES | {ROOT / "data/README.md": (ROOT / "data/README.md").read_text("utf-8")}).items():
        for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
            target = (path.parent / name).resolve() if name else path
            headings = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.MULTILINE)
            anchors = ["", *(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)]
            assert target.exists() and anchor in anchors, (path.name, name, anchor)


@pytest.mark.parametrize(
    "path",
    [path for path, text in PAGES.items() if path != ANALYSIS and re.search("```(toml|sql|python)", text)],
    ids=lambda path: path.stem,
)
def test_examples_work(path, finished, monkeypatch):
    monkeypatch.chdir(finished.folder)
    for block in blocks("toml", PAGES[path]):
        settings = tomllib.loads(block)
        if path == ROOT / "README.md":  # a part of the sample's configuration
            settings = tomllib.loads((ROOT / "data/sample.toml").read_text()) | settings
        assert Config.model_validate(settings) != Config()
    for block in blocks("sql", PAGES[path]):
        assert len(finished.query(block))
    exec("".join(blocks("python", PAGES[path])), {})


@pytest.fixture
def analyse(tmp_path, monkeypatch):
    """Runs the worked analysis on the warehouse in ``tmp_path``, and gives its variables."""
    import matplotlib.pyplot as plt

    def run():
        exec("".join(blocks("python", PAGES[ANALYSIS])), names := {})
        return names

    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    with plt.rc_context():
        yield run
    plt.close("all")


def test_the_worked_analysis_adds_up_and_draws_its_plots(funds, analyse, tmp_path):
    (tmp_path / "warehouse").mkdir()
    shutil.copy(funds.warehouse / "esgflow.duckdb", tmp_path / "warehouse")  # its paths are absolute
    found = analyse()
    path, sources, changes, summary = (found[name] for name in ("path", "sources", "changes", "summary"))

    assert len(path) > 24 and (path["fund"] <= np.minimum(path["ceiling"], path["benchmark"] / 2) * (1 + 1e-6)).all()
    assert sources.to_numpy().sum() == pytest.approx(path["fund"].iloc[-1] - path["benchmark"].iloc[-1])
    assert sources["sector_weights"].idxmin() == "Energy"
    assert list(changes.index) == [2023]
    assert changes.loc[2023].drop("end_intensity").sum() == pytest.approx(changes.loc[2023, "end_intensity"])
    assert list(found["effects"].index) == ["allocation", "costs", "selection"]
    assert found["effects"].sum() == pytest.approx(found["lead"].iloc[-1])
    assert summary["active_low"] < summary["active_return"] < summary["active_high"]

    shown = re.findall(r"\]\(images/(.*)\)", PAGES[ANALYSIS])
    assert len(shown) == 3 and sorted(shown) == sorted(file.name for file in tmp_path.glob("*.png"))
    for name in shown:
        drawn = found["plt"].imread(name)
        assert drawn.shape == found["plt"].imread(ROOT / "docs/images" / name).shape and drawn[..., :3].std() > 0.05


@pytest.mark.slow
def test_the_worked_analysis_prints_what_its_page_shows(server, analyse, capsys):
    subprocess.run(re.search(r"^    (esgflow run .*)", PAGES[ANALYSIS], re.MULTILINE)[1].split(), check=True)
    analyse()
    assert capsys.readouterr().out.split() == "".join(blocks("text", PAGES[ANALYSIS])).split()


def test_the_papers_lead_to_views_that_exist():
    rows = re.findall(r"^\| (?:Figure|Table).*\| (?!None)(.*) \|$", PAGES[ROOT / "docs/papers.md"], re.MULTILINE)
    named = {name for row in rows for name in re.findall(r"`(\w+)", row)}
    assert len(named) > 35 and named <= set(contracts())


def test_the_readmes_mandate_is_the_samples():
    (shown,) = blocks("toml", PAGES[ROOT / "README.md"])
    sample = tomllib.loads((ROOT / "data/sample.toml").read_text())
    assert tomllib.loads(shown)["mandates"]["paris"] == sample["mandates"]["paris"]


@pytest.mark.slow
def test_the_first_funds_lines_lead_to_orders(tmp_path, server):
    page, fund = PAGES[ROOT / "docs/first-fund.md"], index_fund(tmp_path)
    held = give_holdings(fund, INDEX.iloc[-1], INDEX.index[-1])
    files = {"prices": "p.parquet", "ratings": "r.csv", "index": "b.csv", "assets": "a.csv", "holdings": "h.csv"}
    for name, table in files.items():
        fund.tables[table].to_csv(tmp_path / f"{name}.csv", index=False)
    fund.config.write_text(*blocks("toml", page))
    for line in re.findall(r"^    (esgflow .*)", page, re.MULTILINE):
        subprocess.run(line.split(), cwd=tmp_path, check=True)
    orders = pd.read_csv(tmp_path / "orders.csv", index_col="ticker")
    worst = SCORES.nsmallest(18).index
    assert orders.loc[worst, "shares"].to_list() == (-held[worst]).to_list()
