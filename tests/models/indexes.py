"""Made-up index funds, and their mandates written straight into cvxpy."""

import contextlib
import warnings
from dataclasses import dataclass, field, replace

import cvxpy as cp
import numpy as np
import pandas as pd

from esgflow.models.mandates import Limits, Preference, solve_index_mandate
from esgflow.models.preferences import esg_characteristics, exponents_from_scores
from esgflow.models.risk import RiskModel

AVERSION, COST = 10, 5e-4


def risk_model(stocks, factors, generator):
    tickers = pd.Index([f"S{number:04}" for number in range(stocks)])
    loadings = generator.normal(0, 0.12 / np.sqrt(max(factors, 1)), (stocks, factors))
    loadings[:, :1] = generator.normal(0.17, 0.04, (stocks, 1))[:, :factors]
    specific = pd.Series(generator.uniform(0.12, 0.4, stocks) ** 2, tickers)
    names = [f"f{number}" for number in range(factors)]
    covariance = pd.DataFrame(np.eye(factors), names, names)
    return RiskModel(pd.DataFrame(loadings, tickers, names), covariance, specific, pd.DataFrame())


@dataclass(frozen=True)
class Fund:
    risk: RiskModel
    scores: pd.DataFrame
    limits: Limits
    objective: str = "track"
    preference: Preference = field(default_factory=Preference)

    @classmethod
    def made_up(cls, seed, stocks=40, factors=5, sectors=4, objective="track", holds=False, **limits):
        generator = np.random.default_rng(seed)
        risk = risk_model(stocks, factors, generator)
        tickers, sizes = risk.tickers, generator.lognormal(0, 1, stocks)
        benchmark = pd.Series(sizes / sizes.sum(), tickers)
        held = benchmark * generator.lognormal(0, 0.4, stocks) * np.append(True, generator.random(stocks - 1) > 0.2)
        data = Limits(
            benchmark=benchmark,
            held=held / held.sum() if holds else None,
            sectors=pd.Series([f"sector {at % sectors}" for at in range(stocks)], tickers),
            countries=pd.Series(generator.choice(["DE", "JP", "US"], stocks), tickers),
            issuers=pd.Series("twins", tickers[:2]),
            metrics=pd.DataFrame({"carbon": generator.lognormal(4, 1.5, stocks)}, tickers).iloc[3:],
        )
        scores = pd.DataFrame(generator.uniform(20, 90, (stocks, 2)), tickers, ["one", "two"])
        data = replace(data, metrics=data.metrics.assign(green=1.0 * (generator.random(stocks)[3:] < 0.4)))
        return cls(risk, scores, replace(data, **limits), objective)

    def having(self, **limits):
        return replace(self, limits=replace(self.limits, **limits))

    def solve(self):
        return solve_index_mandate(
            self.risk,
            self.limits,
            self.scores,
            self.objective,
            risk_aversion=AVERSION,
            cost_bps=1e4 * COST,
            preference=self.preference,
        )

    def weights(self, solution):
        return solution.weights.reindex(self.risk.tickers, fill_value=0.0)

    def screened(self):
        limits, means = self.limits, self.scores.mean(axis=1, skipna=False)
        out, twins = set(), set(limits.issuers.index)
        for _, own in means.dropna().groupby(limits.sectors if limits.within_sectors else lambda _: 0):
            if limits.exclude_worst_by == "weight":
                sizes = limits.benchmark[own.sort_values().index]
                out |= set(sizes.index[sizes.cumsum() <= (limits.exclude_worst or 0) * sizes.sum()])
            else:
                out |= set(own.nsmallest(int((limits.exclude_worst or 0) * len(own) + 1e-9)).index)
        if limits.exclude_worst_by == "weight" and (twins & set(means.dropna().index)) - out:
            out -= twins
        out |= set(limits.exclude) | set(limits.sectors.index[limits.sectors.isin(limits.exclude_sectors)])
        for metric, threshold in limits.screens.items():
            out |= set(limits.metrics.index[limits.metrics[metric] >= threshold])
        out |= set(means.index[self.scores.min(axis=1, skipna=False) < (limits.min_stock_esg or 0)])
        if out & twins:  # they leave together
            out |= twins
        out |= set(means.index[means.isna()]) - set(limits.unrated)
        return self.risk.tickers.isin(out - set(limits.frozen))

    def pull(self):
        """Each stock's e and p, by the formulas of docs/papers.md."""
        own, tickers, nothing = self.preference, self.risk.tickers, pd.Series(0.0, self.risk.tickers)
        scores, e, p = self.scores.mean(axis=1, skipna=False), nothing, nothing
        if self.objective == "tilt":
            covariance = self.risk.loadings @ self.risk.loadings.T + np.diag(self.risk.specific)
            p = own.tilt * esg_characteristics(scores, pd.DataFrame(covariance, tickers, tickers))
        elif self.objective == "green_brown":
            a = exponents_from_scores(scores.fillna(scores.mean()), scores.mean(), own.market_exponent, own.kappa)
            e = self.risk.specific * ((1 - a[tickers]) / (1 - own.market_exponent) - 1)
        elif self.objective == "stochastic_esg":
            growth, a = own.yearly_scores.pct_change(), 1 - own.b
            k = 1 / (a * (1 - a * (1 - own.gamma)))
            e = k * own.b * (1 - own.b * (1 - own.gamma)) * growth.var().fillna(growth.var().mean())
            p = k * own.b * (growth.mean() - growth.mean().mean())
        elif self.objective == "max_alpha":
            p = (own.alphas - own.alphas.mean()) / (2 * AVERSION)
        return (figures.reindex(tickers).fillna(0.0).to_numpy() for figures in (e, p))

    def plain(self, solver=cp.CLARABEL):
        """The least objective and its weights, or None."""
        limits, tickers, w = self.limits, self.risk.tickers, cp.Variable(len(self.risk.tickers), nonneg=True)
        b, frozen, out = limits.benchmark.to_numpy(), tickers.isin(list(limits.frozen)), self.screened()
        held, free = 0 * b if limits.held is None else limits.held.to_numpy(), ~out & ~frozen
        # In percent, since solvers' tolerances are absolute.
        risk = 100 * cp.hstack(
            [self.risk.loadings.T @ (w - b), cp.multiply(self.risk.specific.to_numpy() ** 0.5, w - b)]
        )
        kept = [cp.sum(w) == 1 - (limits.cash_buffer or 0), out @ w == 0]
        kept += [w[tickers.get_loc(ticker)] == weight for ticker, weight in limits.frozen.items()]
        kept += [w[tickers.get_loc(t)] <= cap for t, cap in limits.unrated.items() if t not in limits.frozen]
        sectors, countries = (
            pd.get_dummies(own, dtype=float).to_numpy().T for own in (limits.sectors, limits.countries)
        )
        is_named = np.isin(sorted(set(limits.sectors)), list(limits.group_limits.get("sector", ())))
        rated = self.scores.notna().all(axis=1).to_numpy(float)
        scores = self.scores.fillna(0).to_numpy().T * rated
        measures = {
            "max_weight": lambda: w[~frozen],
            "max_sector_weight": lambda: cp.multiply(sectors @ w, ~is_named),
            "max_active_weight": lambda: cp.multiply(cp.abs(w - b), free),
            "max_active_sector_weight": lambda: cp.multiply(cp.abs(sectors @ (w - b)), sectors @ free > 0),
            "max_active_country_weight": lambda: cp.multiply(cp.abs(countries @ (w - b)), countries @ free > 0),
            "max_benchmark_multiple": lambda: (w / b)[~frozen],
            "max_tracking_error": lambda: cp.norm(risk) / 100,
            "turnover_limit": lambda: cp.norm1(w - held),
        }
        kept += [
            measure() <= getattr(limits, key) for key, measure in measures.items() if getattr(limits, key) is not None
        ]
        if limits.min_esg is not None:
            kept.append(scores @ w >= limits.min_esg * (rated @ w))
        if limits.min_esg_gain is not None:
            kept.append(scores @ w >= (scores @ b / (rated @ b) + limits.min_esg_gain) * (rated @ w))
        for sign, bounds in ((1, limits.max_metric), (-1, limits.min_metric)):
            for metric, bound in bounds.items():
                kept.append(
                    sign * (limits.metrics[metric] - bound).reindex(tickers).fillna(0).to_numpy() @ w / 100 <= 0
                )
        kept += self._on_named_subjects(w, b) + self._whole_positions(w, held, free)
        if self.objective != "max_score":
            costs = 0 if limits.held is None else 1e4 * COST * cp.norm1(w - held)
            # Its e may be negative, so the specific risk is multiplied out for cvxpy to see that the sum is convex.
            (e, p), d = self.pull(), self.risk.specific.to_numpy()
            own = (d + e) @ cp.square(w) - 2 * (d * b + p) @ w + d @ b**2
            pulled = 1e4 * own + cp.sum_squares(risk[: self.risk.loadings.shape[1]])
            objective, unit = AVERSION * (cp.sum_squares(risk) if self.objective == "track" else pulled) + costs, 1e4
        else:
            objective, unit = -scores.mean(axis=0) @ w / (1 - (limits.cash_buffer or 0)), 1
        problem = cp.Problem(cp.Minimize(objective), kept)
        options = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-10) if solver == cp.CLARABEL else {}
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(cp.SolverError):
            problem.solve(solver, **options)
        found = None if w.value is None else (problem.value / unit, pd.Series(w.value, tickers))
        is_sure = problem.status == cp.INFEASIBLE or (problem.status == cp.OPTIMAL and kept[0].violation() < 1e-6)
        if solver == cp.CLARABEL and not is_sure:
            # It cannot prove that limits which nearly hold do not. Their least breach does.
            breach = cp.Variable()
            eased = [own if isinstance(own, cp.constraints.Equality) else own.expr <= breach for own in kept]
            with warnings.catch_warnings(action="ignore"):
                return None if cp.Problem(cp.Minimize(breach), eased).solve(solver, **options) > 1e-9 else found
        assert solver == cp.CLARABEL or problem.status in (cp.OPTIMAL, cp.INFEASIBLE)
        return found

    def _on_named_subjects(self, w, b):
        limits, tickers, kept = self.limits, self.risk.tickers, []
        metrics = limits.metrics.reindex(tickers)
        for sign, ratios, shares in (
            (1, limits.max_metric_ratio, limits.max_share),
            (-1, limits.min_metric_ratio, limits.min_share),
        ):
            for metric, ratio in ratios.items():
                own = metrics[metric].to_numpy()
                mean = np.average(own[np.isfinite(own)], weights=b[np.isfinite(own)])
                kept.append(sign * np.nan_to_num(own / mean - ratio) @ w <= 0)
            kept += [sign * (metrics[flag].fillna(0).to_numpy() @ w - share) <= 0 for flag, share in shares.items()]
        for factor, bound in limits.max_active_exposure.items():
            kept.append(cp.abs(self.risk.exposures[factor].to_numpy() @ (w - b)) <= bound)
        sums = [(tickers == one, ends) for one, ends in limits.weight_limits.items() if one not in limits.frozen]
        for kind, labels in (("sector", limits.sectors), ("country", limits.countries)):
            sums += [((labels == name).to_numpy(), ends) for name, ends in limits.group_limits.get(kind, {}).items()]
        for is_in, (least, most) in sums:
            kept += [is_in @ w >= least, is_in @ w <= most]
        if limits.ucits == "index":
            issuers = np.vstack([np.arange(len(b)) < 2, np.eye(len(b))[2:]])
            kept.append(issuers @ w <= 0.2 * (1 - limits.ucits_buffer))
        return kept

    def _whole_positions(self, w, held, free):
        limits, kept, count = self.limits, [], len(held)
        if limits.max_names or limits.min_weight:
            holds = cp.Variable(count, boolean=True)
            kept += [w <= holds, w >= (limits.min_weight or 0) * holds, cp.sum(holds) <= (limits.max_names or count)]
        if limits.min_trade:
            buys, sells = cp.Variable(count, boolean=True), cp.Variable(count, boolean=True)
            kept.append(buys + sells <= 1)
            kept.append((w - held)[free] <= (buys - limits.min_trade * sells)[free])
            kept.append((w - held)[free] >= (limits.min_trade * buys - sells)[free])
        if limits.ucits is True:
            issuers = cp.hstack([w[0] + w[1], w[2:]]) / (1 - limits.ucits_buffer)
            is_large, counted = cp.Variable(count - 1, boolean=True), cp.Variable(count - 1, nonneg=True)
            kept += [
                issuers <= 0.05 + 0.05 * is_large,
                counted >= issuers - 0.05 * (1 - is_large),
                cp.sum(counted) <= 0.4,
            ]
        return kept


def random_fund(seed):
    """Some have repeated or constant data, or limits that leave a single portfolio."""
    generator = np.random.default_rng([seed, 1])
    stocks, uniform = int(generator.choice([3, 8, 25, 60, 150])), generator.uniform
    objective, holds = "max_score" if seed % 4 == 0 else "track", seed % 3 > 0
    fund = Fund.made_up(
        seed, stocks, int(generator.choice([1, 4, 12])), int(generator.integers(1, 7)), objective, holds
    )
    tickers, limits = fund.risk.tickers, fund.limits
    choices = {
        "max_weight": generator.choice([1, 1.5, 3, 8]) / stocks,
        "max_sector_weight": generator.choice([1, 1.2, 2]) / limits.sectors.nunique(),
        "max_active_weight": uniform(0.5, 4) / stocks,
        "max_active_sector_weight": generator.choice([0, 0.01, 0.05]),
        "max_active_country_weight": generator.choice([0, 0.03]),
        "max_benchmark_multiple": generator.choice([1, 2, 10]),
        "min_esg": uniform(45, 68),
        "min_esg_gain": generator.choice([0, 2, 8]),
        "exclude_worst": uniform(0, 0.35),
        "within_sectors": True,
        "exclude": [tickers[0]],
        "cash_buffer": 0.02,
        "max_tracking_error": uniform(0.05, 0.6) / np.sqrt(stocks),
    }
    if stocks > 8:
        mean = limits.metrics["carbon"].mean()
        choices |= {
            "max_metric": {"carbon": mean / 2},
            "min_metric": {"carbon": mean / 3},
            "screens": {"carbon": 4 * mean},
        }
    if holds:
        choices |= {"turnover_limit": generator.choice([0, 0.2, 0.5, 0.9]), "frozen": {tickers[1]: limits.held.iloc[1]}}
    chosen = {key: value for key, value in choices.items() if generator.random() < 0.25}
    chosen |= _on_named_subjects(fund, np.random.default_rng([seed, 3]))
    if objective == "max_score":
        chosen["max_tracking_error"] = choices["max_tracking_error"]
    scores = fund.scores.copy()
    if seed % 7 == 0:
        scores["two"] = scores["one"]
    if seed % 5 == 0 and objective == "track":
        scores.iloc[-1, 0] = np.nan
        chosen["unrated"] = {tickers[-1]: limits.benchmark.iloc[-1]} if seed % 2 else {}
    return replace(fund, scores=scores).having(**chosen)


def _on_named_subjects(fund, generator):
    tickers, uniform = fund.risk.tickers, generator.uniform
    choices = {
        "weight_limits": {tickers[2]: np.array([1, 2]) * uniform(0, 1.5) / len(tickers), tickers[1]: (0, 0.3)},
        "group_limits": {
            "sector": {"sector 0": (uniform(0, 0.4), 1)},
            "country": {fund.limits.countries.iloc[0]: (0.1, uniform(0.2, 0.7))},
        },
        "max_active_exposure": {fund.risk.exposures.columns[-1]: generator.choice([0, 1e-3, 1e-2])},
        "min_stock_esg": uniform(20, 32),
        "exclude_worst_by": "weight",
    }
    if len(tickers) > 8:
        choices |= {
            "min_share": {"green": uniform(0.3, 0.9)},
            "max_share": {"green": uniform(0.1, 0.7)},
            "max_metric_ratio": {"carbon": uniform(0.3, 1)},
            "min_metric_ratio": {"carbon": uniform(0.5, 1.5)},
            "ucits": "index",
            "ucits_buffer": 0.5,
        }
    return {key: value for key, value in choices.items() if generator.random() < (0.5 if "_b" in key else 0.17)}


def with_preference(fund, objective, seed):
    """The last stock has no history of scores, and no alpha."""
    generator, tickers = np.random.default_rng([seed, 2]), fund.risk.tickers
    uniform, steps = generator.uniform, generator.normal(0.02, 0.1, (6, len(tickers)))
    yearly = pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), columns=tickers).assign(**{tickers[-1]: np.nan})
    alphas = pd.Series(generator.normal(0.01, 0.02, len(tickers)), tickers)[:-1]
    own = uniform(0, 3), uniform(0, 1), uniform(-5, -0.5), uniform(0, 0.4), uniform(0.5, 8), yearly, alphas
    return replace(fund, objective=objective, preference=Preference(*own))


def whole_fund(seed):
    """30 stocks under one or two rules that are not convex."""
    kinds = [
        {"max_names": 8 + seed % 9},
        {"min_weight": 0.02 + 0.005 * (seed % 5)},
        {"ucits": True},
        {"max_names": 20, "ucits": True},
        {"max_names": 14, "min_weight": 0.04},
    ]
    return Fund.made_up(seed, 30, min_esg_gain=3, max_active_sector_weight=0.05, **kinds[seed % len(kinds)])
