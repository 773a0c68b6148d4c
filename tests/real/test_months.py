"""Funds on the ends of months alone, over two real markets."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import ledoit_wolf_shrinkage

from esgflow.api import simulate
from esgflow.config import Config
from esgflow.market.memory import build_market
from esgflow.market.snapshot import Snapshot
from esgflow.models.mandates import Limits, solve_index_mandate
from esgflow.models.risk import RiskModel

pytestmark = pytest.mark.slow
RULES = {"objective": "track", "cost_bps": 5}
STARTS = {"sp500": "2014-12-31", "us_1995": "1994-12-31"}
FUNDS = {
    "sp500": ({"exclude_worst": 0.3}, {"exclude_sectors": ["Energy", "Utilities", "Materials"]}),
    "us_1995": ({"exclude_sectors": ["Energy", "Utilities", "Materials"]}, {"exclude_sectors": ["Financials"]}),
}


def month_ends(folder):
    """The frames for ``simulate``, and the monthly returns."""
    frames = {"benchmark": pd.read_parquet(folder / "index_weights.parquet")}
    if folder.name == "sp500":
        rows = pd.read_parquet(folder / "prices.parquet").astype({"date": "M8[us]"})
        levels = rows.pivot(index="date", columns="ticker", values="adj_close").loc[:"2024-12-31"]
        frames |= {"assets": pd.read_csv(folder / "assets.csv"), "ratings": pd.read_csv(folder / "esg_refinitiv.csv")}
    else:
        rows = pd.read_parquet(folder / "returns.parquet").astype({"date": "M8[us]"})
        levels = (1 + rows.pivot(index="date", columns="ticker", values=rows.columns[-1])).cumprod()[:"2010-11-30"]
        frames["assets"] = pd.read_csv(folder / "sectors.csv")
    levels = levels.resample("ME").last()
    return frames | {"prices": levels}, levels.pct_change()


def ledoit_wolf(returns):
    """The last five years' covariance, shrunk to a multiple of the identity, in the form of a factor model."""
    centred = (returns - returns.mean()).fillna(0.0)
    share, factors = ledoit_wolf_shrinkage(centred, assume_centered=True), range(len(centred))
    exposures = (centred.T * np.sqrt(12 * (1 - share) / len(centred))).set_axis(factors, axis=1)
    specific = pd.Series(12 * share * centred.var(ddof=0).mean(), returns.columns)
    return RiskModel(exposures, pd.DataFrame(np.eye(len(centred))), specific, pd.DataFrame())


def ratio_with_ledoit_wolf(inputs, rules, days, returns):
    """Of the same fund over the same months. The market gives it each month's benchmark and scores."""
    active, predicted, held = [], [], None
    for day, following in pairwise(days):
        snapshot = Snapshot(inputs, day)
        base = snapshot.benchmark.reindex(returns.columns[returns.loc[day].notna()]).dropna()
        base = base[base > 0] / base.sum()
        limits = Limits(benchmark=base, held=held, sectors=snapshot.sectors, **rules)
        scores = pd.DataFrame(snapshot.all_scores) if "exclude_worst" in rules else None
        risk = ledoit_wolf(returns.loc[:day, base.index].tail(60))
        solution = solve_index_mandate(risk, limits, scores, cost_bps=5, with_reasons=False)
        gains = returns.loc[following].fillna(0.0)
        active.append(solution.weights.sub(base, fill_value=0.0).mul(gains).sum())
        predicted.append(solution.figures["tracking_error"])
        held = solution.weights * (1 + gains[solution.weights.index])
        held /= held.sum()
    return np.std(active, ddof=1) * np.sqrt(12 / np.mean(np.square(predicted)))


@pytest.mark.parametrize("name", FUNDS)
def test_tracking_error_is_predicted_from_months_and_better_than_by_ledoit_and_wolf(real_data, name):
    frames, returns = month_ends(real_data / name)
    sources = [{"kind": kind, "path": kind} | ({"provider": "own"} if kind == "ratings" else {}) for kind in frames]
    settings = {"checks": {"rating_lapse_months": 36}}
    inputs = build_market(Config(sources=sources, **settings), frames)
    for rules in FUNDS[name]:
        record = simulate(RULES | rules | {"start": STARTS[name]}, **frames, settings=settings)
        ours, days = record.summary["risk_ratio"].item(), record.daily["date"]
        theirs = ratio_with_ledoit_wolf(inputs, rules, days, returns)
        print(f"{name}, {rules}, from {days[0]:%Y-%m}: {ours:.2f}, against {theirs:.2f}")
        assert len(days) > 100 and 0.8 <= ours <= 1.25
        assert abs(np.log(ours)) < abs(np.log(theirs))
