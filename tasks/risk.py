"""The risk stage fits a factor model of every stock's risk, from which mandates take their tracking error."""

from esgflow._wording import counted, listing
from esgflow.engine.result import Context, Result, long_form
from esgflow.engine.stage import Stage
from esgflow.market.risk_model import fit_risk
from esgflow.models.risk import RiskModel
from esgflow.models.risk.estimator import LEAST_STOCKS
from esgflow.models.risk.exposures import LEAST_STYLE_STOCKS
from esgflow.models.risk.windows import DAILY, MONTHLY


def compute(context: Context) -> Result[RiskModel]:
    """Fit the day's risk model, and turn it into rows."""
    model = fit_risk(context.snapshot, context.config)
    result = Result(value=model)
    result.add("risk_exposures", long_form(model.exposures.where(model.exposures != 0), "ticker", "factor", "exposure"))
    result.add("risk_factor_covariance", long_form(model.factor_covariance, "factor", "other_factor", "covariance"))
    result.add("risk_specific", model.specific.rename_axis("ticker").reset_index(name="variance"))
    result.add("risk_factor_history", long_form(model.factor_returns, "date", "factor", "value"))
    statistical = sum(name.startswith("statistical_") for name in model.exposures)
    factors = counted(model.exposures.shape[1], "factor")
    result.summary = f"{factors}, {statistical} of them statistical, for {counted(len(model.tickers), 'asset')}"
    inputs = context.snapshot.risk_inputs
    span, windows = inputs.span, MONTHLY if inputs.is_monthly else DAILY
    if inputs.is_monthly:
        result.summary += ", on monthly returns"
    if span > 1:
        result.summary += f", on overlapping {span}-day returns"
    if unused := [name for name in context.config.risk.styles if name not in model.exposures]:
        result.notes.append(
            f"these styles are not in the model: {listing(unused)}. One needs {LEAST_STOCKS} stocks, of which "
            f"{LEAST_STYLE_STOCKS} have values that differ, now and on {windows.least_factor} earlier {windows.unit}"
        )
    return result


STAGE = Stage(
    name="risk",
    cadence="daily",
    compute=compute,
    reads=("risk_inputs",),
    settings=("scenarios.days_per_year", "risk.styles"),
    revision=2,
    describes_inputs=True,
    is_quick=lambda config: True,
    shows=("risk_specific",),
)
