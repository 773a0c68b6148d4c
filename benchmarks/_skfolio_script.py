"""Ten years of the fund `screened` as a user of skfolio would write them, from the files. It imports no esgflow.

It prints the realised tracking error. Its argument is the folder of the S&P 500's files.
"""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from benchmarks._skfolio_fund import CharacteristicsModel, skfolio_distribution, skfolio_tracker

FIRST, LAST, LAG_MONTHS = "2014-12-31", "2024-12-31", 3


def load(folder):
    prices = pd.read_parquet(folder / "prices.parquet").astype({"date": "M8[us]"})
    returns = prices.pivot(index="date", columns="ticker", values="adj_close").pct_change().loc[:LAST]
    ends = returns.index[~returns.index.to_period("M").duplicated(keep="last")]

    def at_month_ends(rows, date, value):
        wide = rows.pivot_table(value, date, "ticker").reindex(columns=returns.columns)
        return wide.ffill() if value == "esg" else wide

    weights = pd.read_parquet(folder / "index_weights.parquet").astype({"date": "M8[us]"})
    weights = at_month_ends(weights, "date", "weight").reindex(ends, method="ffill").where(returns.loc[ends].notna())
    ratings = pd.read_csv(folder / "esg_refinitiv.csv", parse_dates=["period_end"])
    ratings["known_on"] = ratings["period_end"] + pd.DateOffset(months=LAG_MONTHS)
    return SimpleNamespace(
        returns=returns,
        weights=weights.div(weights.sum(axis=1), axis=0).where(weights > 0),
        scores=at_month_ends(ratings, "known_on", "esg").reindex(ends, method="ffill"),
        sectors=pd.read_csv(folder / "assets.csv").set_index("ticker")["sector"],
        days=ends[ends >= FIRST],
    )


def decide(market, model, day, held):
    model.update(day)
    base = market.weights.loc[day].dropna()
    rated = market.scores.loc[day, base.index].dropna()
    is_in = base.index.isin(rated.nlargest(len(rated) - int(0.3 * len(rated))).index)
    exposures, covariance, specific = model.parts()
    values, vectors = np.linalg.eigh(covariance)
    problem = SimpleNamespace(
        loadings=exposures.loc[base.index].to_numpy() @ vectors * np.sqrt(values.clip(0)),
        specific=specific[base.index].to_numpy(),
        benchmark=base.to_numpy(),
        held=(base if held is None else held.reindex(base.index, fill_value=0.0)).to_numpy(),
        lower=np.maximum(base.to_numpy() - 0.02, 0) * is_in,
        upper=(base.to_numpy() + 0.02) * is_in,
        sectors=pd.get_dummies(market.sectors[base.index], dtype=float).to_numpy(),
        band=0.05,
    )
    return pd.Series(skfolio_tracker(problem, skfolio_distribution(problem)).clip(0), base.index)


def main(folder):
    market = load(folder)
    model, held, active = CharacteristicsModel(market), None, []
    for day, following in zip(market.days[:-1], market.days[1:], strict=True):
        both = pd.DataFrame({"fund": decide(market, model, day, held), "index": market.weights.loc[day]}).fillna(0.0)
        grown = (1 + market.returns.loc[day:following, both.index].iloc[1:].fillna(0.0)).cumprod()
        values = grown @ both
        active.append((values / values.shift(fill_value=1.0)) @ [1, -1])
        held = both["fund"] * grown.iloc[-1] / values["fund"].iloc[-1]
    print(pd.concat(active).std() * np.sqrt(252))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
