"""Every limit that a mandate can set is declared here, once. Its rule is in ``models/mandates/rules``.

The solvers take the rules in this order, and a stock that several screens leave out is put down to the first.
"""

import math

from esgflow.reference.limit import ANY_SIZE, DEVIATIONS, MULTIPLE, POINTS, STOCKS, Limit, Setting

UP_TO_ONE = Setting(at_least=0, at_most=1)
BELOW_ONE = Setting(at_least=0, below=1)
SHARE_BY_METRIC = Setting("by_metric", at_least=0, at_most=1)

_DECLARED = (
    Limit("max_weight", "Largest weight", "The most in one stock", UP_TO_ONE),
    Limit(
        "weight_limits",
        "Stock weight",
        "The least and the most in each named stock, as in `{ SAP = [0.01, 0.05] }`. `max_weight` holds for it too",
        Setting("range_by_ticker", at_least=0, at_most=1),
        is_tried_if_binding=True,
        tried_between=(0, 1),
    ),
    Limit(
        "unrated",
        "Unrated stocks",
        "The most in a stock that some provider does not rate",
        setting=None,
        can_relax=False,
        value_title="Unrated stock's weight over its index weight",
    ),
    Limit(
        "max_active_weight",
        "Largest active weight",
        "How far a stock may be above or below its benchmark weight. A screened-out stock is exempt",
        UP_TO_ONE,
        needs=("benchmark",),
    ),
    Limit(
        "max_benchmark_multiple",
        "Multiple of index weight",
        "The most in a stock, as a multiple of its benchmark weight",
        Setting(above=0),
        unit=MULTIPLE,
        needs=("benchmark",),
    ),
    Limit(
        "max_sector_weight",
        "Largest sector",
        "The most in one sector. Stocks without a sector count as one sector",
        UP_TO_ONE,
        needs=("sector",),
    ),
    Limit(
        "group_limits",
        "Group weight",
        "The least and the most in each named `sector`, `industry` or `country`, as in "
        "`{ country = { DE = [0.1, 0.3] } }`. For a named sector it takes the place of `max_sector_weight`",
        Setting("range_by_group", at_least=0, at_most=1),
        is_tried_if_binding=True,
        tried_between=(0, 1),
    ),
    Limit(
        "sector_limits",
        "Sector weight",
        "The most in each named sector. `{ Energy = 0.05 }` is short for the `group_limits` "
        "`{ sector = { Energy = [0, 0.05] } }`",
        Setting("by_sector", at_least=0, at_most=1),
        needs=("sector",),
        is_tried_if_binding=True,
        tried_between=(0, 1),
    ),
    Limit(
        "max_active_sector_weight",
        "Largest active sector",
        "How far a sector may be above or below its benchmark weight. One that is screened out whole is exempt",
        UP_TO_ONE,
        needs=("benchmark", "sector"),
    ),
    Limit(
        "max_active_country_weight",
        "Largest active country",
        "How far a country may be above or below its benchmark weight. One that is screened out whole is exempt",
        UP_TO_ONE,
        needs=("benchmark", "country"),
    ),
    Limit(
        "max_active_exposure",
        "Active exposure",
        "How far the exposure to a style of the [risk model](models/risk.md) may be above or below the benchmark's, "
        "in standard deviations, as in `{ momentum = 0.1 }`",
        Setting("by_factor", at_least=0),
        unit=DEVIATIONS,
        needs=("benchmark",),
        is_tried_if_binding=True,
    ),
    Limit(
        "ucits",
        "UCITS",
        "With `true`, at most 10% in one `issuer`, and at most 40% in all the issuers that have over 5% each. With "
        '`"index"`, at most 20% in one. [`ucits_buffer`](european-rules.md#ucits) keeps a decision inside them',
        Setting("flag", words=("index",)),
        needs=("issuer",),
        can_relax=False,
        is_convex=False,
        parts=("one issuer", "issuers above 5%"),
    ),
    Limit(
        "min_esg",
        "Score floor",
        "The fund's least score, under every one of the `providers`",
        Setting(at_least=0, at_most=100),
        unit=POINTS,
        is_floor=True,
        needs=("scores",),
        is_esg=True,
        is_per_provider=True,
    ),
    Limit(
        "min_esg_gain",
        "Score lead",
        "The fund's least lead over the benchmark in points, under every one of the `providers`",
        Setting(at_least=-100, at_most=100),
        unit=POINTS,
        is_floor=True,
        needs=("benchmark", "scores"),
        is_esg=True,
        is_per_provider=True,
    ),
    Limit(
        "max_metric",
        "Cap",
        "The most for the weighted mean of any [metric](inputs.md#metrics), over the stocks that have a value",
        Setting("by_metric"),
        unit=ANY_SIZE,
        is_esg=True,
    ),
    Limit(
        "min_metric",
        "Floor",
        "The least for a metric's weighted mean, as in `{ women_on_board = 0.3 }`",
        Setting("by_metric"),
        unit=ANY_SIZE,
        is_floor=True,
        is_esg=True,
    ),
    Limit(
        "max_metric_ratio",
        "Cap against the index",
        "The most for a metric's weighted mean, as a multiple of the benchmark's",
        Setting("by_metric", at_least=0),
        unit=MULTIPLE,
        needs=("benchmark",),
        is_esg=True,
        tried_between=(0, math.inf),
    ),
    Limit(
        "min_metric_ratio",
        "Floor against the index",
        "The least for a metric's weighted mean, as a multiple of the benchmark's, as in `{ green_revenue = 1.5 }`",
        Setting("by_metric", at_least=0),
        unit=MULTIPLE,
        is_floor=True,
        needs=("benchmark",),
        is_esg=True,
        tried_between=(0, math.inf),
    ),
    Limit(
        "min_share",
        "Least weight",
        "The least weight, out of the whole fund with its cash, in the stocks that have a flag, as in "
        "`{ sustainable = 0.8 }`. A value below 1, or none, counts as no",
        SHARE_BY_METRIC,
        is_floor=True,
        comes_with=("name_rules",),
        is_esg=True,
        tried_between=(0, 1),
    ),
    Limit(
        "max_share",
        "Most weight",
        "The most for such a weight. Any value above 0 counts as yes. A fund that holds a stock with no value is not "
        "shown to meet it",
        SHARE_BY_METRIC,
        is_esg=True,
        tried_between=(0, 1),
    ),
    Limit(
        "carbon_cut",
        "Carbon cut",
        "How far the [carbon intensity](carbon.md#the-rules) must be below the benchmark's",
        BELOW_ONE,
        is_floor=True,
        needs=("benchmark", "emissions"),
        comes_with=("climate",),
        is_esg=True,
        tried_between=(-math.inf, 1),
    ),
    Limit(
        "carbon_yearly_cut",
        "Carbon path",
        "How much the [ceiling on carbon intensity](carbon.md#the-rules) falls each year from `start`",
        BELOW_ONE,
        unit=ANY_SIZE,
        needs=("benchmark", "emissions"),
        comes_with=("climate",),
        is_esg=True,
        parts=("intensity",),
        tried_between=(0, math.inf),
        argument="carbon_ceiling",  # the solver is given the day's ceiling, and not the rate at which it falls
    ),
    Limit(
        "high_impact",
        "High-impact overweight",
        "Under `climate`, the sectors of high impact weigh at least what they do in the benchmark",
        setting=None,
        is_floor=True,
        can_relax=False,
        comes_with=("climate",),
        is_esg=True,
    ),
    Limit(
        "max_tracking_error",
        "Tracking error",
        "The most annual tracking error, as the [risk model](models/risk.md) predicts it",
        BELOW_ONE,
        needs=("benchmark",),
    ),
    Limit(
        "turnover_limit",
        "Turnover, buys plus sales",
        "The most that one decision may trade, buys plus sales: moving 5% between two stocks counts 0.1. "
        "Investing cash and the screens' sales count too, but not [what is forced](live-fund.md#adjustments)",
        Setting(at_least=0, at_most=2),
        needs=("positions",),
        spares_first_purchase=True,
    ),
    Limit(
        "max_names",
        "Number of stocks",
        "The most stocks that the fund may hold",
        Setting("count", above=0),
        unit=STOCKS,
        is_convex=False,
    ),
    Limit(
        "min_weight",
        "Smallest position",
        "Each position is zero, or at least this share of the fund",
        BELOW_ONE,
        is_floor=True,
        is_convex=False,
    ),
    Limit(
        "min_trade",
        "Smallest trade",
        "Each trade is zero, or at least this share of the fund. A screened-out stock is sold however little is held",
        BELOW_ONE,
        is_floor=True,
        needs=("positions",),
        is_convex=False,
    ),
    Limit("cash_buffer", "Cash buffer", "The share that stays in cash", BELOW_ONE, is_floor=True, can_relax=False),
    Limit(
        "max_cash",
        "Most cash",
        "The share in cash above which the fund [invests it](live-fund.md#adjustments) before its next rebalance",
        BELOW_ONE,
        can_relax=False,
    ),
    Limit("no_buy", "Not to be bought", "The tickers whose positions may not grow", setting=None, can_relax=False),
    Limit("no_trade", "Not to be traded", "The tickers whose positions may not change", setting=None, can_relax=False),
    Limit("ban", "Banned", "The tickers that instructions ban", setting=None, can_relax=False, is_screen=True),
    Limit(
        "exclude",
        "Excluded by name",
        "The tickers that you list",
        Setting("tickers"),
        can_relax=False,
        is_screen=True,
        is_esg=True,
    ),
    Limit(
        "exclude_sectors",
        "Excluded sector",
        "The sectors that you list",
        Setting("sectors"),
        needs=("sector",),
        can_relax=False,
        is_screen=True,
        is_esg=True,
    ),
    Limit(
        "screens",
        "Screen",
        "Stocks whose metric is at or above a value, as in `{ coal_revenue = 0.01, tobacco = true }`. "
        "A stock with no value may be bought, but the message names it, and the rule is then not shown to be met",
        Setting("by_metric"),
        can_relax=False,
        comes_with=("climate", "name_rules"),
        is_screen=True,
        is_esg=True,
    ),
    Limit(
        "min_stock_esg",
        "Low-score screen",
        "Stocks that any one of the `providers` scores below this",
        Setting(at_least=0, at_most=100),
        needs=("scores",),
        can_relax=False,
        is_screen=True,
        is_esg=True,
        tried_between=(0, 100),
        setting_unit=POINTS,
    ),
    Limit(
        "exclude_worst",
        "Worst-rated screen",
        "This share of the benchmark's rated members, lowest mean score first. The count is rounded down: 0.3 of 25 "
        'stocks is 7. With `exclude_worst_by = "weight"` it is a share of their weight, and the stock that would pass '
        "it stays. With `within_sectors`, the share is taken from each sector",
        BELOW_ONE,
        needs=("benchmark", "scores"),
        can_relax=False,
        is_screen=True,
        is_esg=True,
        tried_between=(-math.inf, 1),
    ),
)
LIMITS = {limit.key: limit for limit in _DECLARED}

CARBON_PATH = LIMITS["carbon_yearly_cut"].name("intensity")
# Each of the two hides what the other costs, so one trade-off drops them together.
BOTH_CARBON_LIMITS = "carbon_cut and carbon_yearly_cut"

# An account must keep these too. They are on its shares and its money, so no solver is given them.
_OF_ACCOUNTS = (
    Limit("overdraft", "Overdraft", "What the fund owes, as a share of its worth", setting=None),
    Limit("oversold", "Sold without being held", "The shares that are sold beyond those held", None, STOCKS),
    Limit("universe", "Bought outside the universe", "What is bought of stocks that it may not choose", setting=None),
    Limit("order", "Shares off a fixed order", "How far the orders are from those that were instructed", None, STOCKS),
    Limit("max_participation", "Share of volume", "The largest order, as a share of a day's volume", setting=None),
)
ACCOUNT_LIMITS = {limit.key: limit for limit in _OF_ACCOUNTS}
