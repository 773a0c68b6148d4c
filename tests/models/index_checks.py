"""Checks of an index fund's solution against cvxpy."""

import copy

import pytest


def key_of(name):
    return name.split(" (")[0]


def is_floor(name):
    return name.startswith("min") or "(least" in name


def with_bound(fund, name, bound):
    key, subject = key_of(name), name.partition(" (")[2][:-1]
    stated = copy.deepcopy(getattr(fund.limits, key))
    if key.endswith("_limits"):
        end, _, *place = subject.split(" ", 3)
        ranges = stated[place[0]] if key == "group_limits" else stated
        least, most = ranges[place[-1]]
        ranges[place[-1]] = (bound, most) if end == "least" else (least, bound)
    else:
        stated = {subject: bound} if isinstance(stated, dict) else bound
    return fund.having(**{key: stated})


def check_against_cvxpy(fund, solution, tolerance=2e-5):
    plain = fund.plain()
    assert (plain is None) == (solution.status == "infeasible")
    if plain is not None:
        # Where limits can barely hold, their prices are huge, and cvxpy gains by breaking one in the seventh digit.
        prices = solution.limits.set_index("limit_name")["shadow_price"].fillna(0.0)
        gained = sum(prices[rule.name] * max(-rule.slack(plain[1].to_numpy()), 0) for rule in solution.rules.each)
        within = 1e-8 if fund.objective != "max_score" else 1e-4
        assert plain[0] - within <= solution.figures["objective"] <= plain[0] + within + 2 * gained
        assert fund.weights(solution).to_numpy() == pytest.approx(plain[1], abs=tolerance)
        reasons = solution.reasons.groupby("ticker")["active_weight"].sum().reindex(plain[1].index, fill_value=0)
        assert reasons.to_numpy() == pytest.approx(fund.weights(solution) - fund.limits.benchmark, abs=1e-9)


def check_shadow_prices(fund, solution):
    """The objective is convex in a bound, so the price lies between its slopes on the two sides, even at a kink."""
    table = solution.limits[solution.limits["is_binding"]].dropna(subset="shadow_price")
    for key, rows in table.groupby(table["limit_name"].map(lambda name: key_of(name) if "esg" in name else name)):
        if key_of(key) in ("unrated", "ucits"):  # neither has a bound that can be set
            continue
        name, bound, price = rows["limit_name"].iloc[0], rows["bound"].iloc[0], rows["shadow_price"].sum()
        step = (-1 if is_floor(name) else 1) * (1e-2 if "esg" in key or "metric " in key else 1e-4)
        here, looser, tighter = (with_bound(fund, name, bound + side * step).plain() for side in (0, 1, -1))
        noise = (1e-10 if fund.objective != "max_score" else 1e-6) / abs(step)
        assert 0.98 * (here[0] - looser[0]) / abs(step) - noise <= price, name
        assert tighter is None or price <= 1.02 * (tighter[0] - here[0]) / abs(step) + noise, name
