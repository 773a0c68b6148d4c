"""Why an intensity changed, and how far two providers disagree."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from esgflow.models.carbon.intensity import behind, intensities


def split_change(
    weights: tuple[pd.Series, pd.Series],
    years: tuple[pd.DataFrame, pd.DataFrame],
    firms: pd.DataFrame,
    scopes: Sequence[str],
) -> dict[str, float]:
    """Each pair is before and after. The parts trading, emissions and evic add up to the change.

    Trading is the change of weights, at the old intensities. The rest is at the new weights, and ``estimates`` is
    the part of it from firms that were estimated at either end. Their EVIC is taken to grow as the others' does.
    """
    old, new = (own.reindex(firms.index, fill_value=0.0) / own.sum() for own in weights)
    found = [intensities(own, firms, scopes) for own in years]
    before, after = (own["intensity"] for own in found)
    size_before, size_after = (behind(own, rows, "evic") for own, rows in zip(found, years, strict=True))
    growth = size_after / size_before
    is_known = growth.notna()
    growth = growth.fillna(size_after[is_known].sum() / size_before[is_known].sum() if is_known.any() else 1.0)
    return {
        "start_intensity": float(old @ before),
        "end_intensity": float(new @ after),
        "trading": float((new - old) @ before),
        "emissions": float(new @ (after * growth - before)),
        "evic": float(new @ (after - after * growth)),
        "estimates": float(new[~is_known] @ (after - before)[~is_known]),
    }


def compare_providers(one: pd.DataFrame, other: pd.DataFrame, scopes: Sequence[str]) -> dict[str, float]:
    """Each firm's emissions in the latest fiscal year for which both have some."""
    sides = [
        rows.assign(year=rows["dated"].dt.year)
        .groupby(["ticker", "year"])[list(scopes)]
        .last()
        .sum(axis=1, skipna=False)
        for rows in (one, other)
    ]
    both = pd.concat([side[side > 0] for side in sides], axis=1).dropna().sort_index().groupby("ticker").tail(1)
    if both.empty:
        return {"firms": 0.0, "median_ratio": np.nan, "twofold_share": np.nan, "spearman": np.nan}
    ratios = both.iloc[:, 1] / both.iloc[:, 0]
    return {
        "firms": float(len(both)),
        "median_ratio": float(ratios.median()),
        "twofold_share": float(((ratios >= 2) | (ratios <= 0.5)).mean()),
        "spearman": float(both.corr("spearman").iloc[0, 1]),
    }
