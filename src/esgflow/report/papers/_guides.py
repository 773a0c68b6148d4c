"""Each of the papers' tabs opens with its paper, what to take from it, and the meaning of its terms."""

from dataclasses import dataclass

LAURIA = (
    "After Lauria, Lindquist, Mittnik and Rachev (2022), ESG-Valued Portfolio Optimization and Dynamic Asset Pricing."
)
PAVLOV = "After Pavlov (2023), ESG-Integrated Strategies in Long-Term Dynamic Asset Allocation."
VAN_SCHAIK = "After van Schaik, Optimal Portfolio Allocation with ESG Dynamics: A Stochastic Approach."
ESCOBAR_ANEL = "After Escobar-Anel and Jiao (2023), Unraveling the Trade-off between Sustainability and Returns."
NIIKURA = (
    "After Niikura, Uchiyama and Kakuma (2024), The economic function of sustainable investing and its application to "
    "portfolio selection."
)
TERMS = {
    "Affinity": "How much the score counts as return, from 0 to 1. At 0 only money counts.",
    "Alpha": "How much return counts against risk, from 0 to 1. At 0 the portfolio has the least risk.",
    "ESG-valued return": "A blend of a stock's return and its score. The affinity is the score's share of it.",
    "Frontier": "The portfolios with the most expected return for each level of risk.",
    "Tangent": "The frontier's portfolio with the most return above the riskless rate for its risk. "
    "It is unreliable if that return or that risk is not above zero.",
    "VaR": "Value at risk: the loss that only the worst 5% or 1% of days exceed.",
    "CVaR": "The mean loss on the worst 5% of days (CVaR 95%), or the worst 1%.",
    "Drawdown": "The largest fall from a peak.",
    "Sharpe": "The mean daily return over its standard deviation. As in the paper, no riskless rate is taken off.",
    "Strike over spot": "The price at which the option can be exercised, as a multiple of today's.",
    "Riskless rate": "Cash counts as scoring 100, so its ESG-valued rate rises steeply with the affinity.",
    "Forward": "Today's price, grown at that riskless rate until the option expires.",
    "Implied volatility": "The volatility at which the Black-Scholes formula gives the same value.",
    "Shadow rate": "The return of a riskless asset that would be priced in line with these stocks.",
    "Bucket": "One of eight portfolios of stocks with like scores, formed once a year. Bucket 1 scores highest.",
    "K-means": "A sort that clusters the stocks by their three scores. The other splits each score at its median.",
    "Loading": "How far a stock's return moves with a factor's. It is also called a beta.",
    "Five factors": "Fama and French's market, size, value, profit and investment.",
    "Placebo": "The same test, with each firm given another's scores. A small p-value says that the true ones differ.",
    "White, Jarque-Bera, ADF": "Tests for uneven variance, errors that are not normal, and a score that reverts.",
    "Floor": "The least mean score that the stocks held may have.",
    "Dynamic policy": "Weights that respond each year to the economy. The analytical model's are fixed for a horizon.",
    "Equal, fair equal": "Yardsticks: the same weight in every asset, or a quarter each in cash, two bonds and stocks.",
    "VAR": "A model in which each month's returns and rates follow from the month before.",
    "Basis point (bp)": "A hundredth of a percent.",
    "Tracking error": "The yearly standard deviation of the return less the benchmark's.",
    "ESG premium": "The yearly return by which well-rated stocks lead. It is assumed, and not measured.",
    "Long only": "With no short sales and no borrowing. An unconstrained portfolio may have both.",
    "Exponent": "The power in the investor's utility. It is negative, and the lower it is, the more risk is minded.",
    "Kappa": "How fast the aversion to a stock's risk falls as its score rises.",
    "Index": "What wealth would grow to from the green stock alone, or from the brown one.",
    "b": "The weight of scores in the investor's utility, beside that of wealth.",
    "Spread": "The yearly return of the stocks with the highest values, less that of those with the lowest.",
    "t-value": "An estimate over its standard error. Chance alone often gives up to 2, either way.",
    "Spearman correlation": "How alike two rankings are: 1 if they are the same, and 0 if they are unrelated.",
}


@dataclass(frozen=True)
class Guide:
    """A guide has a tab's ``title``, its ``paper``, the two sentences of its ``lesson``, and its ``terms``."""

    title: str
    paper: str
    lesson: str
    terms: tuple[str, ...]

    @property
    def glossary(self) -> dict[str, str]:
        """Return the meaning of each of its terms."""
        return {term: TERMS[term] for term in self.terms}


FRONTIERS = Guide(
    "Frontiers",
    LAURIA,
    "These are the best portfolios for tomorrow, for an investor who counts a score as part of the return. "
    "The gap between the lines is the return given up for a higher score, at the same risk.",
    ("Frontier", "Affinity", "Alpha", "ESG-valued return", "Tangent", "CVaR"),
)
BACKTESTS = Guide(
    "Backtests",
    LAURIA,
    "Each strategy trades towards its frontier portfolio daily, within any limit on turnover, and after costs. "
    "Expect a higher affinity to raise the score, and believe a lead in return only if its interval leaves out zero.",
    ("Affinity", "Alpha", "Tangent", "ESG-valued return", "VaR", "CVaR", "Drawdown", "Sharpe"),
)
OPTIONS = Guide(
    "Options",
    LAURIA,
    "These are the values of European options on a portfolio whose price also earns its score. "
    "Puts look cheap at a high affinity because the riskless rate is then high, so these are no prices to trade at.",
    ("Affinity", "Tangent", "Strike over spot", "Riskless rate", "Forward", "Implied volatility"),
)
SHADOW_RATES = Guide(
    "Shadow rates",
    LAURIA,
    "The paper's other tabs let cash score 100, and this one infers the riskless rate from the stocks instead. "
    "It is noisy, so read how it moves with affinity rather than its level.",
    ("Shadow rate", "Affinity", "ESG-valued return"),
)
SORTS = Guide(
    "Sorts",
    PAVLOV,
    "The stocks are sorted into eight buckets each year, by their environmental, social and governance scores. "
    "If scores paid, the green lines would end above the brown ones.",
    ("Bucket", "K-means"),
)
FACTORS = Guide(
    "Factors",
    VAN_SCHAIK,
    "Each stock's monthly return is explained by five factors and by its own score. "
    "Believe in an effect of the score only if it beats the placebo.",
    ("Five factors", "Loading", "Placebo", "White, Jarque-Bera, ADF"),
)
SIGNALS = Guide(
    "Signals",
    "This tests what the theses of Pavlov and van Schaik claim: that scores say something about returns.",
    "Each month the benchmark's members are ranked on what was known then, and their next returns compared. "
    "Chance alone lets one test in twenty pass, so look for a signal that passes in all of its tests.",
    ("Spread", "Five factors", "t-value", "Placebo"),
)
ALLOCATION = Guide(
    "Allocation",
    PAVLOV,
    "Wealth is spread over cash, bonds and stocks for many years, with and without a floor on the score. "
    "Take from it what the floor costs, since the wealth itself extrapolates a short past.",
    ("Bucket", "K-means", "Floor", "Dynamic policy", "Equal, fair equal", "VAR", "Basis point (bp)"),
)
TILT = Guide(
    "Tilt",
    NIIKURA,
    "The benchmark is moved towards well-rated stocks, with no forecast of returns. "
    "The score gained and the tracking error are measured, but the cost follows from an assumed premium.",
    ("Tracking error", "ESG premium", "Long only", "Basis point (bp)"),
)
GREEN_AND_BROWN = Guide(
    "Green and brown",
    ESCOBAR_ANEL,
    "This investor minds risk less in a well-rated, green stock than in a badly rated, brown one. "
    "Past returns set each weight's sign, so a lower aversion enlarges a green position, even one that is short.",
    ("Exponent", "Kappa", "Index"),
)
CHANGING_SCORES = Guide(
    "Changing scores",
    VAN_SCHAIK,
    "This investor values rising scores as well as wealth, where scores move at random. "
    "The portfolio favours the firms that improve steadily, which need not be the best rated.",
    ("b", "Long only"),
)
COSTS = Guide(
    "Cost of ESG",
    "This compares the models of Lauria et al., Pavlov, van Schaik, Escobar-Anel and Jiao, and Niikura et al.",
    "Each model is meant to give up some expected return for a better score, though not all do on all data. "
    "Expected returns are hard to estimate, so read each cost's order of size, and not its digits.",
    ("Affinity", "Floor", "ESG premium", "VAR", "CVaR", "Long only", "Tracking error", "Basis point (bp)"),
)
RATERS = Guide(
    "Raters",
    LAURIA,
    "These lines show how far the providers of ratings agree, with each other and with their own last year. "
    "The less they agree here, the more every other tab depends on whose ratings you choose.",
    ("Spearman correlation",),
)
