"""The risk stage: a factor model of every stock's risk, from which mandates take their tracking error."""

from esgflow._wording import counted
from esgflow.engine.result import Context, Result, long_form
from esgflow.engine.stage import Stage
from esgflow.errors import InsufficientData
from esgflow.models.risk import RiskEstimator, RiskModel
from esgflow.warehouse.risk import RiskInputs


def estimator(inputs: RiskInputs, days_per_year: float) -> RiskEstimator:
    if inputs.returns.empty:
        raise InsufficientData("needs daily prices")
    return RiskEstimator(
        inputs.returns,
        sectors=inputs.sectors,
        countries=inputs.countries,
        styles=inputs.styles,
        span=inputs.span,
        days_per_year=days_per_year,
    )


def fit(context: Context) -> RiskModel:
    inputs = context.snapshot.risk_inputs
    return estimator(inputs, context.config.scenarios.days_per_year).on(tickers=inputs.trading[context.snapshot.as_of])


def compute(context: Context) -> Result:
    inputs, model = context.snapshot.risk_inputs, fit(context)
    result = Result(value=model)
    result.add("risk_exposures", long_form(model.exposures.where(model.exposures != 0), "ticker", "factor", "exposure"))
    result.add("risk_factor_covariance", long_form(model.factor_covariance, "factor", "other_factor", "covariance"))
    result.add("risk_specific", model.specific.rename_axis("ticker").reset_index(name="variance"))
    result.add("risk_factor_history", long_form(model.factor_returns, "date", "factor", "value"))
    statistical = sum(name.startswith("statistical_") for name in model.exposures)
    factors = counted(model.exposures.shape[1], "factor")
    result.summary = f"{factors}, {statistical} of them statistical, for {counted(len(model.tickers), 'asset')}"
    if inputs.span > 1:
        result.summary += f", on overlapping {inputs.span}-day returns"
    return result


STAGE = Stage(
    name="risk",
    cadence="daily",
    compute=compute,
    reads=("risk_inputs",),
    settings=("scenarios.days_per_year",),
    describes_inputs=True,
    shows=("risk_specific",),
)
