import json
import zipfile
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from esgflow.config import Config, load_config, locate_warehouse
from esgflow.errors import InputError
from tests.project import Project


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sed = 1", "unknown key 'sed'. Did you mean 'seed'"),
        ("[optimize]\nunivers = ['A']", "unknown key 'optimize.univers'. Did you mean 'universe'"),
        ("[mandates.a]\nmax_wieght = 1", "'mandates.a.max_wieght'. Did you mean 'max_weight'"),
        ("[mandates.a]\nturnover_limit = 1", "turnover_limit needs holdings"),
        ("[mandates.a]\nproviders = ['msci']", "no source has the provider 'msci'"),
        (
            "[allocate]\npillar_weights = [0.5, 0.5, 0.5]",
            "'allocate.pillar_weights': the three pillar weights must sum",
        ),
        ("[allocate]\ngamma = 0", "'allocate.gamma': should be greater than 0"),
        ("[preferences.green_brown]\nmarket_exponent = 0.5", "green_brown.market_exponent': should be less than 0"),
        ("[preferences.stochastic_esg]\na = 0.5\nb = 0.1", r"'preferences.stochastic_esg': a \+ b must be 1"),
        ("[backtest]\ncost_bps = 2", "'backtest.start' is required"),
        ("[[sources]]\nkind = 'ratings'\npath = 'a.csv'", "needs a provider"),
        ("[[sources]]\nkind = 'prices'\npath = 'a.csv'\nscale = '0-1'", "'scale' applies to ratings"),
        ("seed = ", "not valid TOML"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_config(tmp_path / "a.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_are_relative_to_the_file_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('warehouse = "entrepôt"\r\nseed = 3\r\n'.encode(encoding))
    assert locate_warehouse(None, load_config(tmp_path / "a.toml")) == tmp_path.resolve() / "entrepôt"


@pytest.mark.parametrize("given", [{}, {"adjusted": False}, {"adjusted": True}])
def test_a_record_keeps_whether_prices_are_adjusted(given):
    config = Config(sources=[{"kind": "prices", "path": "p.csv"} | given])
    assert Config.from_record(json.loads(config.as_json())).sources[0].adjusted is given.get("adjusted")


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_released_record_has_no_word_on_adjusted_prices_that_its_author_did_not_give(version):
    with zipfile.ZipFile(Path(__file__).parent / f"warehouse/format_{version}.zip") as archive:
        name = min(name for name in archive.namelist() if "run_configs" in name and name.endswith(".parquet"))
        record = json.loads(pq.read_table(archive.open(name))["config"][0].as_py())
    assert {source["adjusted"] for source in record["sources"]} == {False}
    assert {source.adjusted for source in Config.from_record(record).sources} == {None}


@pytest.mark.parametrize(
    "text",
    [
        "seed = " + "[" * 50_000 + "]" * 50_000,
        "seed = " + "{a = " * 50_000 + "1" + "}" * 50_000,
        "a." * 200_000 + "a = 1",
        "[" + "a." * 200_000 + "a]",
    ],
    ids=["lists", "tables", "keys", "headers"],
)
def test_a_deeply_nested_configuration_is_refused(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match="nested too deeply"):
        load_config(tmp_path / "a.toml")


@pytest.mark.parametrize(
    "key",
    [
        *("scenarios.window_days", "scenarios.draws", "scenarios.days_per_year", "options.paths", "allocate.paths"),
        *("backtest.bootstrap_draws", "backtest.bootstrap_block_days", "sort.kmeans_starts", "var.treasury_years"),
        *("checks.rating_lapse_months", "preferences.green_brown.horizon_months", "regress.placebo_shuffles"),
        *("operations.retries", "operations.grace_hours"),
    ],
)
def test_a_vast_count_or_span_is_refused(tmp_path, key):
    (tmp_path / "a.toml").write_text(f"backtest.start = 2020-01-02\n{key} = 1_000_000_000")
    with pytest.raises(InputError, match=f"{key}.* less than or equal to"):
        load_config(tmp_path / "a.toml")


@pytest.mark.parametrize("path", ["data\\prices.csv", "data\\new.csv"])
def test_a_backslash_in_a_path_gets_a_hint(tmp_path, path):
    (tmp_path / "esgflow.toml").write_text(f'[[sources]]\nkind = "prices"\npath = "{path}"\n')
    with pytest.raises(InputError, match="with / in place of each backslash"):
        Project(tmp_path).run()
