"""A monthly VAR of bonds, states and ESG buckets with unequal histories (Pavlov 2023, 3.1.2-3.2)."""

from esgflow.models.var._fit import VarFit, fit_var
from esgflow.models.var._process import VarProcess
from esgflow.models.var._series import MacroSeries, macro_series
from esgflow.models.var._shrinkage import shrink_bucket_means
from esgflow.models.var._statistics import sample_correlations

__all__ = [
    "MacroSeries",
    "VarFit",
    "VarProcess",
    "fit_var",
    "macro_series",
    "sample_correlations",
    "shrink_bucket_means",
]
