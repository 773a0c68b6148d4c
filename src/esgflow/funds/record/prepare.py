"""This module does the part of a span that needs no fund's weights, so that any worker can do it."""

from dataclasses import dataclass, field, replace

import pandas as pd

from esgflow.config import Config, ScenarioMethod
from esgflow.errors import InsufficientData
from esgflow.funds.models import DayModels
from esgflow.market.periods import last_of_each
from esgflow.market.risk_model import risk_estimator
from esgflow.market.spans import ModelInputs, Span
from esgflow.models.risk import FactorMonth, RiskEstimator


@dataclass
class SpanModels:
    """These are the models of one span of days.

    Attributes:
        days: The models of each day of decision.
        months: Each month's factor regressions, for attribution.
    """

    days: dict[pd.Timestamp, DayModels] = field(default_factory=dict)
    months: list[FactorMonth] = field(default_factory=list)
    _estimator: RiskEstimator | None = None

    def on(self, day: pd.Timestamp) -> DayModels:
        """Return a copy of one day's models, so that the scenarios that are drawn from it are not kept."""
        return replace(self.days[day])

    def between_decisions(self, day: pd.Timestamp, span: Span, method: ScenarioMethod | None) -> DayModels:
        """Fit the models of a day on which a fund may have to adjust. Which days those are depends on its weights."""
        if self._estimator is None:
            self._estimator = risk_estimator(span.risk_inputs(), span.config.scenarios.days_per_year)
        fitted = _with_risk(self._estimator, day, span.trading(day))
        return fitted if method is None else fitted.with_believed_scenarios(span.on(day), span.config, [method])


def _with_risk(estimator: RiskEstimator, day: pd.Timestamp, tickers: pd.Index) -> DayModels:
    try:
        return DayModels(estimator.on(day, tickers))
    except InsufficientData as reason:
        return DayModels(None, why_missing={"risk": str(reason)})


def prepare(inputs: ModelInputs, config: Config) -> SpanModels:
    """Fit a span's risk models, regressions and scenarios."""
    estimator = risk_estimator(inputs.risk, config.scenarios.days_per_year)
    month_ends = last_of_each("M", inputs.days)
    models = SpanModels()
    for day in sorted({*inputs.risk.trading, *month_ends}):  # in order, since each month reuses the last
        if day in month_ends:
            models.months.append(estimator.month_to(day))
        if day not in inputs.risk.trading:
            continue
        fitted = _with_risk(estimator, day, inputs.risk.trading[day])
        if day in inputs.windows:
            fitted = fitted.with_believed_scenarios(inputs.windows[day], config, sorted(inputs.methods[day]))
        models.days[day] = fitted
    return models
