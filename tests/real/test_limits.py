"""A best-in-class fund on the S&P 500, and a UCITS fund on its 30 largest members. Both are judged from the files."""

import pandas as pd
import pytest

from tests.in_memory import MemoryProject
from tests.project import settings_at

pytestmark = pytest.mark.slow
DAY = "2024-12-31"


def on_the_index(real_data, folder, stage, **mandates):
    return MemoryProject(folder, settings_at(real_data / "index.toml") | {"stages": [stage], "mandates": mandates})


def test_a_best_in_class_fund_keeps_each_sectors_better_half(real_data, tmp_path):
    rules = {"objective": "track", "exclude_worst": 0.5, "within_sectors": True, "exclude_worst_by": "weight"}
    fund = on_the_index(real_data, tmp_path, "mandates", leaders=rules).run(DAY)
    rows = fund.query("FROM active_weights").set_index("ticker")
    reasons = fund.query("FROM mandate_reasons").groupby("reason")["ticker"].agg(list)
    ratings = fund.query(f"FROM esg_ratings WHERE known_on <= '{DAY}' ORDER BY known_on")
    rows = rows.drop(reasons["unrated"]).assign(esg=ratings.groupby("ticker")["esg"].last())
    assert rows["sector"].nunique() == 11 and not rows["weight"][reasons["exclude_worst"]].any()
    for sector, own in rows.groupby("sector"):
        is_out, shares = (
            own.index.isin(reasons["exclude_worst"]),
            own["benchmark_weight"] / own["benchmark_weight"].sum(),
        )
        worst_kept = own["esg"][~is_out].min()
        print(sector, f"{shares[~is_out].sum():.1%}")
        assert own["esg"][is_out].max() <= worst_kept or not is_out.any(), sector
        assert shares[own["esg"] > worst_kept].sum() <= 0.5 <= shares[~is_out].sum(), sector


def days_in_breach(fund, name, prices, issuers):
    """Count the closes at which the weights of the last fill, as prices have moved them, break 5/10/40."""
    fills = fund.query(f"FROM fund_weights WHERE mandate = '{name}'").pivot(
        index="date", columns="ticker", values="weight"
    )
    prices = prices.loc[fills.index[0] :, fills.columns].ffill()
    values = (fills.fillna(0.0) / prices.loc[fills.index]).reindex(prices.index, method="ffill").shift() * prices
    weights = (
        values.div(values.sum(axis=1), axis=0).iloc[1:].T.groupby(lambda ticker: issuers.get(ticker, ticker)).sum()
    )
    return int(((weights.max() > 0.1 + 1e-6) | (weights[weights > 0.05 + 1e-6].sum() > 0.4 + 1e-6)).sum())


def test_a_buffer_with_repair_cuts_the_days_in_breach_of_ucits_by_four_fifths(real_data, tmp_path):
    rules = {"objective": "track", "ucits": True, "rebalance": "monthly", "start": pd.Timestamp("2022-12-30").date()}
    buffered = rules | {"ucits_buffer": 0.1, "repair": ["ucits"]}
    fund = on_the_index(real_data, tmp_path, "track_record", at_bound=rules, buffered=buffered)
    index = pd.read_parquet(real_data / "sp500/index_weights.parquet").sort_values("weight").groupby("date").tail(30)
    fund.tables["largest.parquet"] = index.assign(
        weight=index["weight"] / index.groupby("date")["weight"].transform("sum")
    )
    fund.settings["sources"][-1]["path"] = "largest.parquet"
    prices = pd.read_parquet(real_data / "sp500/prices.parquet").pivot(
        index="date", columns="ticker", values="adj_close"
    )
    prices.index = pd.to_datetime(prices.index)
    issuers = pd.read_csv(real_data / "sp500/assets.csv", index_col="ticker")["issuer"].dropna()
    fund.run(DAY)
    before, after = (days_in_breach(fund, name, prices[:DAY], issuers) for name in ("at_bound", "buffered"))
    print(before, after, fund.query("SELECT mandate, days, realised_tracking_error, annual_turnover FROM fund_summary"))
    assert before > 250 and after <= before / 5
