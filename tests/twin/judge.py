"""A world is given to esgflow, and what comes back is held against the reference."""

import random
import re
from collections import namedtuple

import numpy as np
import pandas as pd

from esgflow.errors import InputError
from tests.twin.faults import FAULTS, TOO_SMALL
from tests.twin.reference import Reference
from tests.twin.scene import Scene
from tests.twin.vendors import LIMITS
from tests.twin.world import TONIGHT, make_world

PANEL_MONTH = pd.Timestamp("2024-03-31")  # a Sunday, and Tokyo trades a day longer than the others
Verdict = namedtuple("Verdict", "seed fault outcome gaps said")
# How far each result may be off: for the vendors' rounding, and where a last good value stands in for the true one.
TOLERANCES = {
    "returns": (2e-4, np.inf),
    "worth": (1e-4, 0.06),
    "benchmark": (2e-4, 0.06),
    "intensities": (1e-3, 1.5),
    "evic_factor": (1e-3, 0.2),
    "record": (2e-4, 0.08),
    "record's benchmark": (2e-4, 0.08),
    "banned weight": (1e-9, 1e-9),
    "max_weight": (1e-6, 1e-6),
    "score": (1e-2, 2.0),
    "combined score": (1e-2, 2.0),
    "panel's scores": (1e-6, 1e-6),
    "panel's weights": (2e-4, 0.06),
    "panel's returns": (4e-4, np.inf),
    "unnamed look-ahead": (0, 0),
    "early verdicts": (0, 0),
    "carbon": (1e-3, 0.5),
    "flagged share": (1e-6, 1e-6),
    "sector's range": (1e-6, 1e-6),
    "indicators": (1e-3, 1.5),
    "risk contributions": (1e-9, 1e-9),
    "order prices": (1e-4, 1e-4),
    "oversold": (0, 0),
    "odd shares": (0, 0),
    "weights after orders": (0.01, 0.06),
    "overdraft": (1e-4, 1e-4),
}
# A fund's own fault, and no doubt about its data.
ORDINARY_ALERTS = ("limit", "holdings", "forced_sales")


def try_world(seed, fault, make_project):
    """Return the verdict on one world. ``make_project`` takes the settings and the files."""
    scene = Scene(make_world(seed), random.Random(f"{seed} {fault}"))
    subject = FAULTS[fault](scene) if fault else None
    try:
        project = make_project(*scene.vendors.write()).run(f"{TONIGHT:%F}")
    except InputError as refusal:
        is_named = fault is not None and subject in str(refusal)
        return Verdict(seed, fault, "refused" if is_named else "false alarm", {}, str(refusal))

    said = _warnings(project)
    is_named = fault is not None and any(re.search(rf"(?<![\w.]){re.escape(subject)}(?![\w])", text) for text in said)
    if project.query("FROM mandate_summary WHERE status = 'ok' AND worth IS NOT NULL").empty:
        return Verdict(seed, fault, "refused" if is_named else "false alarm", {}, "; ".join(said))
    truth = Reference(scene.world)
    gaps = measure_gaps(truth, project) | _research_gaps(truth, project, scene.style) | _disclosure_gaps(truth, project)
    wrong, far = ({name: gap for name, gap in gaps.items() if not gap <= TOLERANCES[name][at]} for at in (0, 1))
    if fault is None:
        outcome = "silent" if wrong else "false alarm" if said else "right"
    elif not wrong:
        outcome = "right"
    elif is_named and (not far or _is_only_said(project)):
        outcome = "doubted"
    else:
        outcome = "too small" if fault in TOO_SMALL else "silent"
    return Verdict(seed, fault, outcome, far if is_named and far else wrong, "; ".join(said))


def _warnings(project):
    texts = list(project.query(f"FROM mandate_alerts WHERE kind NOT IN {ORDINARY_ALERTS}")["message"])
    texts += list(project.query("FROM data_issues WHERE check_name = 'nace'")["message"])
    for view in ("doubts", "past_doubts"):
        texts += [f"{row.subject}: {row.reason}" for row in project.query(f"FROM {view}").itertuples()]
    return texts


def _is_only_said(project):
    """Nothing can stand in for members with no prices or for an unknown code, so saying so is all that is asked."""
    unpriced = project.query("FROM mandate_alerts WHERE kind = 'benchmark'")
    return len(unpriced) + len(project.query("FROM data_issues WHERE check_name = 'nace'")) > 0


def measure_gaps(truth, project):
    """Return how far each of esgflow's results is from the truth, or beyond a true limit."""
    weights = _by_ticker(project, "SELECT ticker, weight FROM target_weights")
    return _data_gaps(truth, project) | _limit_gaps(truth, project, weights) | _order_gaps(truth, project, weights)


def _by_ticker(project, query):
    return project.query(query).set_index("ticker").iloc[:, 0]


def _largest(gaps):
    return float(np.max(np.abs(np.nan_to_num(np.asarray(gaps, float), nan=np.inf)), initial=0.0))


def _data_gaps(truth, project):
    returns = project.query("FROM daily_returns").set_index(["date", "ticker"])["simple_return"].dropna()
    benchmark = _by_ticker(
        project, f"SELECT ticker, weight FROM drifted_weights WHERE benchmark = '{project.settings['benchmark']}'"
    )
    intensities = _by_ticker(project, "SELECT ticker, intensity FROM carbon_intensities")
    fills = project.query("FROM fund_weights").pivot(index="date", columns="ticker", values="weight")
    last = project.query("FROM fund_daily ORDER BY date DESC LIMIT 1").iloc[0]
    factor = project.one("SELECT arg_max(evic_factor, date) FROM climate_path")
    return {
        "returns": _largest(returns - truth.returns.stack().dropna().rename_axis(["date", "ticker"])),
        "worth": _largest(project.one("SELECT worth FROM mandate_summary") / truth.worth - 1),
        "benchmark": _largest(benchmark.sub(truth.index.iloc[-1].dropna(), fill_value=0.0)),
        "intensities": _largest(np.log(intensities / truth.intensities)),
        "evic_factor": _largest(factor / truth.evic_factor - 1),
        "record": _largest(last["value"] / truth.value_of(fills) - 1),
        "record's benchmark": _largest(last["benchmark_value"] / truth.benchmark_value(fills.index[0]) - 1),
    }


def _limit_gaps(truth, project, weights):
    index, world = truth.index.iloc[-1].dropna(), truth.world
    free = weights.drop(project.query("FROM doubted_prices")["ticker"], errors="ignore")
    gains = [truth.score(weights, rater) - truth.score(index, rater) for rater in world.scores]
    carbon = (weights * truth.intensities).sum() / weights.sum() / (index * truth.intensities).sum()
    least, most = LIMITS["group_limits"]["sector"]["Utilities"]
    utilities = sum(weight for ticker, weight in weights.items() if world.stocks[ticker].sector == "Utilities")
    return {
        "banned weight": free[truth.firms[free.index] == truth.firms[world.banned]].sum(),
        "max_weight": max(free.max() - LIMITS["max_weight"], 0) if len(free) else 0,
        "score": max(LIMITS["min_esg_gain"] - min(gains), 0),
        "carbon": max(carbon - (1 - LIMITS["carbon_cut"]), 0),
        "flagged share": max(LIMITS["min_share"]["aligned"] - truth.flagged(weights, "aligned"), 0),
        "sector's range": max(least - utilities, utilities - most, 0),
    }


def _disclosure_gaps(truth, project):
    expected = truth.indicators
    found = project.query("FROM portfolio_metrics WHERE portfolio = 'fund'").set_index("metric")["value"][
        expected.index
    ]
    parts = project.query("FROM risk_contributions").groupby("method")["contribution"].sum()
    is_alike = (found == expected) | (found.isna() & expected.isna())
    return {
        "indicators": _largest((found / expected - 1)[~is_alike]),
        "risk contributions": _largest(
            parts[["factor", "stock"]] - project.one("SELECT tracking_error FROM mandate_summary")
        ),
    }


def _research_gaps(truth, project, style):
    weights = _by_ticker(project, "SELECT ticker, weight FROM target_weights")
    panel = project.query(f"FROM monthly_panel WHERE date = '{PANEL_MONTH:%F}' AND provider = 'south'").set_index(
        "ticker"
    )
    expected = truth.panel(PANEL_MONTH).dropna()
    named = project.one("SELECT coalesce(look_ahead, '') FROM fund_summary")
    combined = truth.combined_score(weights, style["combine_scores"])
    return {
        "combined score": _largest(project.one("SELECT esg FROM mandate_summary") - combined),
        "panel's scores": _largest(panel["esg"] - truth.firms[panel.index].map(truth.world.scores["south"])),
        "panel's weights": _largest(panel["benchmark_weight"].sub(expected["benchmark_weight"], fill_value=0.0)),
        "panel's returns": _largest(panel["next_return"] - expected["next_return"]),
        "unnamed look-ahead": float(("south.csv" in named) != (style["rating_dates"] == "period_end")),
        "early verdicts": project.one("SELECT count(*) FROM forecast_checks WHERE status <> 'too_short'"),
    }


def _order_gaps(truth, project, weights):
    orders = project.query("FROM trades").set_index("ticker")
    shares = orders["shares"].astype(float)
    after = truth.shares.add(shares, fill_value=0)
    cash = truth.world.cash - (shares * truth.prices).sum()
    weights_after = after * truth.prices[after.index] / truth.worth
    lots = pd.Series({ticker: stock.lot for ticker, stock in truth.world.stocks.items()})
    rounding = (lots * truth.prices).max() / truth.worth
    return {
        "order prices": _largest(orders["value"] / shares / truth.prices[orders.index] - 1),
        "oversold": max(-after.min(), 0),
        "odd shares": _largest(shares % 1),
        "weights after orders": max(_largest(weights_after.sub(weights, fill_value=0.0)) - rounding, 0),
        "overdraft": max(-cash / truth.worth, 0),
    }


def tally(verdicts):
    """Count the outcomes, (faults, outcomes)."""
    rows = pd.DataFrame(verdicts).fillna({"fault": "(none)"})
    return pd.crosstab(rows["fault"], rows["outcome"], margins=True)
