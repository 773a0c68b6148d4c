"""This module fits a day's risk model to what was known on it."""

from esgflow.config import Config
from esgflow.errors import InsufficientData
from esgflow.market.risk_history import RiskInputs
from esgflow.market.snapshot import Snapshot
from esgflow.models.risk import RiskEstimator, RiskModel


def risk_estimator(inputs: RiskInputs, days_per_year: float) -> RiskEstimator:
    """Return an estimator that can give the risk model on each of the inputs' days.

    Args:
        inputs: The returns, styles and groups to fit it on.
        days_per_year: Trading days in a year, by which variances are made annual.

    Raises:
        InsufficientData: There are no prices.
    """
    if inputs.returns.empty:
        raise InsufficientData("needs prices")
    return RiskEstimator(
        inputs.returns,
        sectors=inputs.sectors,
        countries=inputs.countries,
        styles=inputs.styles,
        span=inputs.span,
        days_per_year=days_per_year,
        monthly=inputs.is_monthly,
    )


def fit_risk(snapshot: Snapshot, config: Config) -> RiskModel:
    """Fit the risk model of the assets that trade on the snapshot's day.

    Args:
        snapshot: The day's snapshot. This reads its ``risk_inputs``.
        config: The settings.

    Raises:
        InsufficientData: There are too few prices.
    """
    inputs = snapshot.risk_inputs
    return risk_estimator(inputs, config.scenarios.days_per_year).on(tickers=inputs.trading[snapshot.as_of])
