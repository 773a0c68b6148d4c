"""The risk model's windows and half-lives count rows of returns, so daily and monthly returns each have their own."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Windows:
    """Windows say how far back each estimate looks, in rows of returns.

    Attributes:
        unit: What a row is, for messages.
        per_year: The rows in a usual year.
        whole: The rows that a model rests on.
        least: The fewest on which there is a model.
        least_factor: The fewest on which a factor must have had a return.
        recent: A stock is covered if it has a return in so many.
        volatility_half_life: That of the factors' volatilities.
        correlation_half_life: That of all correlations.
        specific_half_life: That of the stocks' own variances.
        shrinkage: The share by which the factors' correlations are pulled to 0. An optimiser would hedge with the
            chance correlations of few rows, and so understate its risk.
        allowance: The factor on the residuals' variances. It stands for the correlations among them that few rows
            cannot show.
        regime_half_life: That of the recent variances, which show a calm or a wild spell.
        peers: What its peers' variance counts for, on a stock's first row.
        style: The rows for beta and residual volatility.
        style_half_life: The half-life within those.
        least_style: The fewest on which a stock has such a style.
        least_momentum: The fewest on which it has a momentum.
        reversal: The newest rows, which momentum leaves out.
        largest_return: Returns are cut to this size, so that one wrong price cannot dominate.
    """

    unit: str
    per_year: int
    whole: int
    least: int
    least_factor: int
    recent: int
    volatility_half_life: float
    correlation_half_life: float
    specific_half_life: float
    shrinkage: float
    allowance: float
    regime_half_life: float
    peers: float
    style: int
    style_half_life: float
    least_style: int
    least_momentum: int
    reversal: int
    largest_return: float

    @property
    def least_variance(self) -> float:
        """Return the variance of one row at a volatility of 1% a year, for a price that stands still."""
        return 1e-4 / self.per_year


DAILY = Windows(
    unit="days",
    per_year=252,
    whole=756,
    least=60,
    least_factor=40,
    recent=21,
    volatility_half_life=63,
    correlation_half_life=504,
    specific_half_life=126,
    shrinkage=0.0,
    allowance=1.0,
    regime_half_life=21,
    peers=20,
    style=252,
    style_half_life=126,
    least_style=40,
    least_momentum=40,
    reversal=21,
    largest_return=0.5,
)
MONTHLY = Windows(
    unit="months",
    per_year=12,
    whole=120,
    least=36,
    least_factor=20,
    recent=2,
    volatility_half_life=6,
    correlation_half_life=60,
    specific_half_life=18,
    shrinkage=0.5,
    allowance=1.4,
    regime_half_life=3,
    peers=6,
    style=36,
    style_half_life=18,
    least_style=12,
    least_momentum=6,
    reversal=1,
    largest_return=1.0,
)
