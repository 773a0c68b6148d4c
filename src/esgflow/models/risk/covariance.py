"""This module estimates F from the factors' returns, and the statistical factors and d from the residuals."""

from functools import cache

import numpy as np

from esgflow.models.common import Array, Integers, Mask, group_sums
from esgflow.models.risk.series import Singles, decay, overlapping, ratio
from esgflow.models.risk.windows import DAILY, Windows

MOST_STATISTICAL = 30
SPARE_VECTORS = 10
ROUNDS = 2
LEAST_SPECIFIC_SHARE = 0.02
LARGEST_SURPRISE = 5.0


def factor_covariance(returns: Array, span: int, windows: Windows) -> Array:
    """Return the factors' daily covariance, from their (days, factors) returns summed over ``span`` days."""
    is_known = np.isfinite(returns)
    values = overlapping(np.where(is_known, returns, 0.0), span)
    fast, slow = (decay(len(values), days) for days in (windows.volatility_half_life, windows.correlation_half_life))
    volatility = np.sqrt(ratio(fast @ values**2, fast @ is_known, 0.0))
    products = values.T @ (values * slow[:, None])
    products *= 1 - windows.shrinkage * (1 - np.eye(len(products)))
    scale = ratio(volatility, np.sqrt(np.diag(products)), 0.0)
    return np.asarray(products * np.outer(scale, scale))


def regime(residuals: Singles, is_known: Mask, windows: Windows) -> float:
    """Return the factor on all variances that allows for a calm or a wild month.

    One stock's last month says little, but hundreds together show whether the model's slower variances lag. The factor
    is the root of their mean ratio, since half of such a spell is over by the next decision.

    Args:
        residuals: Daily residuals, (days, stocks), 0 where not known.
        is_known: Which residuals are known, (days, stocks).
        windows: The half-lives.
    """
    half_lives = windows.regime_half_life, windows.specific_half_life
    weights = np.array([decay(len(residuals), days) for days in half_lives], np.float32)
    sums, totals = (np.asarray(weights @ part, float) for part in (residuals * residuals, is_known.astype(np.float32)))
    recent, usual = ratio(sums, totals, 0.0)
    moves = usual > windows.least_variance
    return float(np.sqrt((recent[moves] / usual[moves]).mean())) if moves.any() else 1.0


def residual_risk(
    residuals: Singles,
    is_known: Mask,
    peers: Integers,
    span: int,
    windows: Windows = DAILY,
    half_life: float | None = None,
) -> tuple[Array, Array]:
    """Split the residuals' daily risk into statistical factors and specific variances.

    Args:
        residuals: Daily residuals, (days, stocks), 0 where not known. They may be overwritten. Single precision is
            twice as fast, and ample.
        is_known: Which residuals are known, (days, stocks).
        peers: The code of each stock's group, whose variance stands in for a short history.
        span: The days in each overlapping return.
        windows: The half-lives.
        half_life: Another half-life for the variances alone.

    Returns:
        The statistical loadings, (stocks, factors), and the specific variances, (stocks,).
    """
    scores = overlapping(residuals, span)
    short = np.flatnonzero(~is_known.all(axis=0))
    half_lives = half_life or windows.specific_half_life, windows.correlation_half_life
    weights = np.array([decay(len(scores), days) for days in half_lives])
    is_missing = ~is_known[:, short]
    # Over each stock's own days: the sum of each row of weights, and then their count.
    totals = np.repeat([*weights.sum(axis=1, keepdims=True), [len(scores)]], scores.shape[1], axis=1)
    totals[:, short] = np.vstack([weights, np.ones(len(scores))]) @ ~is_missing
    sums = (weights.astype(np.float32) @ (scores * scores)).astype(float)
    recent, lasting = (_with_peers(sums[row], totals[row], totals[2], peers, windows) for row in range(2))

    scores *= (1 / np.sqrt(lasting)).astype(np.float32)
    np.clip(scores, -LARGEST_SURPRISE, LARGEST_SURPRISE, out=scores)
    # Where a stock has no history it moves with the others, which gives a new one their mean loadings.
    day_sums = (scores @ np.ones(scores.shape[1], np.float32)).astype(float)
    others = ratio(day_sums, scores.shape[1] - is_missing.sum(axis=1), 0.0)
    scores[:, short] += is_missing * others[:, None]
    shares = weights[1] / weights[1].sum()
    scores *= np.sqrt(shares).astype(np.float32)[:, None]
    independent_days = 1 / (shares @ shares) * 3 * span / (2 * span**2 + 1)
    loadings = _statistical_loadings(scores, independent_days)
    explained = (loadings**2).sum(axis=1)
    kept = np.minimum(ratio(np.array(1 - LEAST_SPECIFIC_SHARE), explained, 1.0), 1.0)
    loadings *= np.sqrt(recent * kept)[:, None]
    return loadings, recent - (loadings**2).sum(axis=1)


def _with_peers(sums: Array, totals: Array, days: Array, peers: Integers, windows: Windows) -> Array:
    """Return variances that are drawn towards the mean of each stock's peers while its own history is short."""
    overall = sums.sum() / totals.sum()
    prior = ratio(group_sums(peers, sums), group_sums(peers, totals), overall)[peers]
    strength = windows.peers * np.maximum(1 - days / windows.specific_half_life, 0.0)
    return np.asarray(np.maximum((sums + strength * prior) / (totals + strength), windows.least_variance))


def _statistical_loadings(scores: Singles, days: float) -> Array:
    """Return the leading components of scores' scores, shrunk to nothing at the Marchenko-Pastur edge.

    The shrinkage is the one for the Frobenius loss in Donoho, Gavish and Johnstone (2018).
    """
    stocks = scores.shape[1]
    values, vectors = _leading_components(scores)
    total = float(np.einsum("ij,ij->i", scores, scores).sum(dtype=float))
    aspect = stocks / days
    edge = (1 + np.sqrt(aspect)) ** 2
    most = min(MOST_STATISTICAL, stocks - 1, len(values))
    count = 0
    noise = total / stocks
    while count < most and noise > 0 and values[count] > edge * noise:
        count += 1
        noise = max(total - values[:count].sum(), 1e-6 * total) / (stocks - count)
    seen = np.maximum(values[:count] / noise, edge)
    spike = (seen - 1 - aspect + np.sqrt(np.maximum((seen + 1 - aspect) ** 2 - 4 * seen, 0.0))) / 2
    alignment = np.maximum(1 - aspect / spike**2, 0.0) / (1 + aspect / spike)
    signs = np.where(vectors[:, :count].sum(axis=0) < 0, -1.0, 1.0)
    return np.asarray(vectors[:, :count] * (signs * np.sqrt(noise * spike * alignment)))


def _leading_components(scores: Singles) -> tuple[Array, Array]:
    """Return the eigenvalues, largest first, and (stocks, vectors). Many stocks are done by subspace iteration."""
    width = MOST_STATISTICAL + SPARE_VECTORS
    if scores.shape[1] <= width:
        values, vectors = np.linalg.eigh(scores.T.astype(float) @ scores)
        return values[::-1], vectors[:, ::-1]
    if len(scores) <= width:
        basis = np.eye(len(scores), dtype=np.float32)
    else:
        basis = _start(len(scores), width)
        for _ in range(ROUNDS):
            basis = _orthonormal(scores @ (scores.T @ basis))
    images = (scores.T @ basis).astype(float)
    values, turns = np.linalg.eigh(images.T @ images)
    kept = np.flatnonzero(values > 1e-9 * values.max())[::-1]
    return values[kept], images @ (turns[:, kept] / np.sqrt(values[kept]))


def _orthonormal(columns: Singles) -> Singles:
    """Return orthonormal columns with the same span. A Cholesky factor does it far quicker than a QR decomposition."""
    precise = columns.astype(float)
    gram = precise.T @ precise
    root = np.linalg.cholesky(gram + (1e-13 * gram.trace() + 1e-300) * np.eye(len(gram)))
    return np.asarray(precise @ np.linalg.inv(root).T, np.float32)


@cache
def _start(days: int, width: int) -> Singles:
    """Return a fixed starting basis. It is in the space of days, so that the order of the stocks cannot matter."""
    return np.random.default_rng(0).standard_normal((days, width), np.float32)
