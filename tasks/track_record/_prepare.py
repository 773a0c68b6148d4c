"""The part of a span that needs no fund's weights: its risk models, regressions and scenarios."""

from dataclasses import dataclass, field

import pandas as pd

from esgflow.config import Config
from esgflow.engine.result import Context
from esgflow.errors import InsufficientData
from esgflow.models.risk import FactorMonth, RiskModel
from esgflow.tasks.mandates._gate import market_without_doubts
from esgflow.tasks.risk import estimator
from esgflow.tasks.scenarios import Market, fit_market
from esgflow.warehouse.periods import last_of_each
from esgflow.warehouse.spans import ModelInputs


@dataclass
class Prepared:
    """By day of decision. ``failures`` say why a day lacks a model."""

    risk: dict[pd.Timestamp, RiskModel] = field(default_factory=dict)
    markets: dict[pd.Timestamp, Market] = field(default_factory=dict)
    failures: dict[pd.Timestamp, str] = field(default_factory=dict)
    months: list[FactorMonth] = field(default_factory=list)


def prepare(inputs: ModelInputs, config: Config) -> Prepared:
    fitted, prepared = estimator(inputs.risk, config.scenarios.days_per_year), Prepared()
    month_ends = last_of_each("M", inputs.days)
    for day in sorted({*inputs.risk.trading, *month_ends}):  # in order, since each month reuses the last
        if day in month_ends:
            prepared.months.append(fitted.month_to(day))
        try:
            if day in inputs.risk.trading:
                prepared.risk[day] = fitted.on(day, inputs.risk.trading[day])
            if day in inputs.windows:
                context = Context(inputs.windows[day], config)
                prepared.markets[day] = market_without_doubts(context, fit_market(context))[0]
        except InsufficientData as reason:
            prepared.failures[day] = str(reason)
    return prepared
