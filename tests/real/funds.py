"""Monthly index funds on real prices, traded at the same close, for judging risk models."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from esgflow.config import load_config
from esgflow.market.market import Market
from esgflow.market.snapshot import Snapshot
from esgflow.models.mandates import Limits, solve_index_mandate
from esgflow.models.risk import RiskEstimator
from tests.project import Project, settings_at

COST_BPS, YEAR = 5, 252


def stored_inputs(folder, path):
    """No rating lapses."""
    settings = {key: value for key, value in settings_at(path).items() if key in ("sources", "currency")}
    project = Project(folder, settings | {"checks": {"rating_lapse_months": 240}}).run(None, "ingest")
    return Market.published(project.warehouse, load_config(project.config))


@dataclass(frozen=True)
class IndexHistory:
    """``weights`` and ``scores`` are (month ends, tickers). ``days`` are those on which the fund decides."""

    returns: pd.DataFrame
    weights: pd.DataFrame
    scores: pd.DataFrame
    sectors: pd.Series
    countries: pd.Series
    days: pd.DatetimeIndex

    @classmethod
    def of(cls, inputs, first, last):
        returns = np.expm1(inputs.prices.run_date_returns.loc[:last])
        ends = returns.index[~returns.index.to_period("M").duplicated(keep="last")]
        weights, scores = {}, {}
        for snapshot in (Snapshot(inputs, day) for day in ends):
            benchmark = snapshot.benchmarks.get("benchmark") or snapshot.benchmarks["equal"]
            priced = benchmark.weights.drop(benchmark.unpriced)
            weights[snapshot.as_of] = priced[priced > 0] / priced.sum()
            scores[snapshot.as_of] = next(iter(snapshot.all_scores.values()), pd.Series(dtype=float))
        weights, scores = (pd.DataFrame(own).T.reindex(columns=returns.columns) for own in (weights, scores))
        return cls(returns, weights, scores, inputs.sectors, inputs.countries, ends[ends >= first][:-1])

    def estimator(self, span=1):
        styles = {"size": np.log(self.weights), "esg": self.scores}
        return RiskEstimator(self.returns, sectors=self.sectors, countries=self.countries, styles=styles, span=span)

    def screened(self, day, held):
        """The worst 30% are out."""
        own = {"max_active_weight": 0.02, "max_active_sector_weight": 0.05, "exclude_worst": 0.3}
        return Limits(benchmark=self.weights.loc[day].dropna(), held=held, sectors=self.sectors, **own)

    def tracker(self, model_on, limits_on=None):
        """A ``decide`` for ``simulate``, with our solver on any risk model."""

        def decide(day, held):
            limits = (limits_on or self.screened)(day, held)
            scores = self.scores.loc[day].to_frame() if limits.exclude_worst else None
            solution = solve_index_mandate(model_on(day), limits, scores, cost_bps=COST_BPS)
            return solution.weights, solution.figures["tracking_error"]

        return decide

    def simulate(self, decide, period=None):
        """``decide`` takes a day and the held weights, and gives new ones and their predicted tracking error."""
        held, growths, predicted, turnovers = None, [], [], []
        for day, following in zip(self.days, [*self.days[1:], self.returns.index[-1]], strict=True):
            weights, error = decide(day, held)
            grown = (1 + self.returns.loc[day:following].iloc[1:].fillna(0.0)).cumprod()
            both = pd.DataFrame({"fund": weights, "index": self.weights.loc[day]}).reindex(grown.columns).fillna(0.0)
            values = grown @ both
            growths.append(values / values.shift(fill_value=1.0))
            predicted.append(error)
            if held is not None:
                turnovers.append(weights.sub(held, fill_value=0.0).abs().sum())
            held = (both["fund"] * grown.iloc[-1] / values["fund"].iloc[-1]).loc[lambda own: own > 0]
        growth = pd.concat(growths)
        growth = growth if period is None else growth.resample(period).prod()
        realised = (growth["fund"] - growth["index"]).std() * np.sqrt(YEAR if period is None else 52)
        ratio = realised / np.sqrt(np.mean(np.square(predicted)))
        return {"realised": realised, "ratio": ratio, "turnover": 12 * np.mean(turnovers)}


def world_ratios(market, span):
    """Of 12 funds that each leave out a random 30% of the stocks, on weekly returns."""
    estimator, ratios = market.estimator(span), []
    models = {day: estimator.on(day) for day in market.days}
    for seed in range(12):
        out = list(market.returns.columns.to_series().sample(frac=0.3, random_state=seed))

        def limits_on(day, held, out=out):
            return Limits(benchmark=market.weights.loc[day].dropna(), held=held, exclude=out)

        ratios.append(market.simulate(market.tracker(models.get, limits_on), "W")["ratio"])
    return np.array(ratios)


def with_reversal_fund(folder, path, start, styles):
    """The configuration's sources, a metric of long-run reversal, and one fund that tilts on it."""
    settings = {"stages": ["track_record"], "sources": settings_at(path)["sources"], "risk": {"styles": styles}}
    rows = pd.read_parquet(settings["sources"][0]["path"]).astype({"date": "M8[ns]"})
    wide = rows.pivot(index="date", columns="ticker", values=rows.columns[-1])
    levels = np.log(wide) if "adj_close" in rows else np.log1p(wide).cumsum()
    levels = levels.resample("ME").last()
    ranks = (levels.shift(48) - levels.shift(12)).rank(axis=1, pct=True).stack().dropna()
    metrics = ranks.rename_axis(["published", "ticker"]).reset_index(name="reversal")
    settings["sources"].append({"kind": "metrics", "provider": "own", "path": "reversal.parquet"})
    mandate = {"objective": "track", "rebalance": "monthly", "cost_bps": COST_BPS, "min_metric": {"reversal": 0.6}}
    settings["mandates"] = {"reversal": mandate | {"start": pd.Timestamp(start).date()}}
    return Project(folder, settings, {"reversal.parquet": metrics})
