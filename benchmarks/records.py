"""Ten years of a monthly fund on the S&P 500, against two peers; and one more night of a long record."""

import os
import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import _data, _fund_peers, _skfolio_fund
from benchmarks._measure import agree, one_core, race, row, span, timed
from benchmarks.risk import real_market
from benchmarks.tracking import Problem
from esgflow.config import load_config
from esgflow.engine.result import Context
from esgflow.market.market import Market
from esgflow.market.snapshot import Snapshot
from esgflow.market.spans import Span
from esgflow.tasks.track_record import STAGE
from tests.project import Project, settings_at

LAST = pd.Timestamp("2024-12-31")


def fund(name="index.toml", mandate="screened", **changes):
    settings = settings_at(Path(os.environ["ESGFLOW_TEST_DATA"], name))
    own = {"mandates": {mandate: settings["mandates"][mandate] | changes}, "stages": ["track_record"]}
    return Project(tempfile.mkdtemp(), settings | own)


def record_seconds(setup):
    """The risk models, decisions, daily figures and attribution. A first pass does the loading, which is kept."""
    inputs = _data.inputs(setup)
    days = inputs.trading_days
    loaded = Span(inputs, days[(days >= "2014-12-31") & (days <= LAST)])
    sent, context = STAGE.send(loaded), Context(Snapshot(inputs, LAST), inputs.config)

    def work():
        tables = STAGE.step({}, loaded, STAGE.prepare(sent, inputs.config)).tables
        nothing = [pd.DataFrame(columns=["mandate"])]
        return STAGE.summarise(context, {name: pd.concat(tables[name] or nothing) for name in STAGE.summarises})

    work()
    summary, seconds = timed(work, repeats=3)
    return summary.tables["fund_summary"][0].iloc[0], seconds


def witnesses():
    """Time all that the doubts need beyond what a record loads anyway, and the whole of a first night beside it."""
    setup = fund()
    whole = timed(lambda: setup.run(f"{LAST:%F}"))[1]
    market = Market.published(setup.warehouse, load_config(setup.config))
    prices = market.prices
    _ = prices.dates, prices.first_dates, prices.all_returns, prices.trading_days, market.share_classes
    seconds = timed(lambda: (prices.jumps, market.rates.doubts))[1]
    _ = prices.is_listed
    seconds += timed(lambda: (market.doubts, prices.run_date_returns))[1]
    row("The witnesses, over ten years", span(seconds), f"the run {span(whole)}", seconds / whole, at_most=0.1)


def peer_seconds(market, solve):
    """``solve`` gives weights and the seconds that the peer's own calls took."""
    spent = []

    def decide(day, held):
        base, scores = market.weights.loc[day].dropna(), market.scores.loc[day]
        rated = scores[base.index].dropna()
        is_in = base.index.isin(rated.nlargest(len(rated) - int(0.3 * len(rated))).index)
        before = (base if held is None else held.reindex(base.index, fill_value=0.0)).to_numpy()
        bounds = np.maximum(base.to_numpy() - 0.02, 0) * is_in, (base.to_numpy() + 0.02) * is_in
        sectors = pd.get_dummies(market.sectors[base.index], dtype=float).to_numpy()
        weights, seconds = solve(day, base.index, Problem(None, None, base.to_numpy(), before, *bounds, sectors, 0.05))
        spent.append(seconds)
        return pd.Series(np.maximum(weights, 0.0), base.index), 1.0

    return market.simulate(decide)["realised"], sum(spent)


def with_skfolio(market, counts_updates):
    model = _fund_peers.SkfolioModel(market)

    def skfolio(day, tickers, problem):
        updating, risk = timed(model.update, day)[1], model.current()
        loadings = risk.loadings[risk.tickers.get_indexer(tickers)]
        problem = replace(problem, loadings=loadings, specific=risk.specific[tickers].to_numpy())
        weights, solving = timed(_skfolio_fund.skfolio_tracker, problem, _skfolio_fund.skfolio_distribution(problem))
        return weights, counts_updates * updating + solving

    return peer_seconds(market, skfolio)


def skfolio_solving():
    """Its realised tracking error, and the seconds of its solves alone, as if the risk models were shared."""
    return with_skfolio(real_market("index.toml", "2014-12-31", LAST), counts_updates=False)


def peers():
    market = real_market("index.toml", "2014-12-31", LAST)

    def cvxportfolio(day, tickers, problem):
        return timed(_fund_peers.cvxportfolio_tracker, market.returns.loc[:day, tickers].iloc[-756:], problem)

    return {"skfolio": with_skfolio(market, counts_updates=True), "cvxportfolio": peer_seconds(market, cvxportfolio)}


def night_seconds(start):
    """Of the stage, and of the whole night."""
    setup, times = fund(start=start), []
    _data.stage_seconds(setup, "2024-12-27")
    shutil.copytree(setup.warehouse, kept := setup.folder / "kept")
    for _ in range(3):
        shutil.rmtree(setup.warehouse)
        shutil.copytree(kept, setup.warehouse)
        started = time.perf_counter()
        times.append((_data.stage_seconds(setup, "2024-12-30")["track_record"], time.perf_counter() - started))
    return np.min(times, axis=0)


def main():
    if not os.environ.get("ESGFLOW_TEST_DATA"):
        return
    one_core()
    (summary, seconds), others = record_seconds(fund()), peers()
    for name, (realised, _) in others.items():
        agree(f"{name}'s tracking error", abs(realised - summary["realised_tracking_error"]), 0.001)
    race("Ten years of a monthly fund", seconds, {name: own[1] for name, own in others.items()}, 5)
    row("The same stage with its loading", span(_data.stage_seconds(fund(), LAST.date())["track_record"]))
    witnesses()
    paris = record_seconds(fund("paris.toml", "paris"))[1]
    row("Ten years of a Paris-aligned fund", span(paris), f"a plain one {span(seconds)}", paris / seconds, at_most=1.5)
    long, short = night_seconds("2014-12-31"), night_seconds("2023-12-29")
    for what, ten, one in zip(("The stage", "The whole night"), long, short, strict=True):
        row(f"{what}, after ten years", span(ten), f"after one {span(one)}", ten / one, at_most=1.5)
