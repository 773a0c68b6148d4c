import json

import pytest

from esgflow.config import Config, load_config, locate_warehouse
from esgflow.errors import InputError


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
