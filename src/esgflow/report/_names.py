"""Plain names for the warehouse's codes. A code that is not listed is shown with spaces for its underscores."""

import re

LIMITS = {
    "max_weight": "Largest weight",
    "max_sector_weight": "Largest sector",
    "sector_limits": "Sector weight",
    "max_active_weight": "Largest active weight",
    "max_active_sector_weight": "Largest active sector",
    "max_active_country_weight": "Largest active country",
    "max_benchmark_multiple": "Multiple of index weight",
    "max_tracking_error": "Tracking error",
    "min_esg": "Score floor",
    "min_esg_gain": "Score lead",
    "max_metric": "Cap",
    "min_metric": "Floor",
    "turnover_limit": "Turnover, buys plus sales",
    "max_names": "Number of stocks",
    "min_weight": "Smallest position",
    "min_trade": "Smallest trade",
    "cash_buffer": "Cash buffer",
    "ucits": "UCITS",
    "carbon_cut": "Carbon cut",
    "carbon_yearly_cut": "Carbon path",
    "carbon_cut and carbon_yearly_cut": "Carbon cut and path together",
    "high_impact": "High-impact overweight",
    "exclude": "Excluded by name",
    "exclude_sectors": "Excluded sector",
    "exclude_worst": "Worst-rated screen",
    "screens": "Screen",
    "unrated": "Unrated stocks",
    # Reasons for a weight that are no limits.
    "risk": "Less risk",
    "costs": "Trading costs",
    "score": "Its score",
    "long_only": "No short sales",
    "frozen": "Cannot be traded",
}
CLIMATE_RULES = {
    "intensity": "Intensity, share of the benchmark's",
    "path": "Intensity against the ceiling",
    "path_made_up": "Missed years in a row",
    "path_misses": "Missed years in ten",
    "high_impact": "High-impact sectors",
    "scopes": "Scopes 1 to 3",
    "all": "All rules",
}
METRICS = {
    "waci": "WACI",
    "ghg_intensity": "GHG intensity",
    "fossil_share": "In fossil fuels",
}
OTHERS = {
    "variance": "Variance",
    "cvar95": "CVaR 95%",
    "cvar99": "CVaR 99%",
    "ewbh": "Equal weights, bought and held",
    "green_brown": "Green and brown",
    "stochastic_esg": "Changing scores",
    "kmeans": "K-means",
    "simple": "Median",
    "min_entropy": "Minimum entropy",
    "min_variance": "Minimum variance",
    "paris_aligned": "Paris-aligned",
    "transition": "Climate transition",
    "esg": "ESG score",
    "specific": "Single stocks",
    "costs": "Trading costs",
}
BENCHMARKS = {"benchmark": "its benchmark", "equal": "equal weights", "market_cap": "market-cap weights"}


def plain(code: str, known: dict[str, str] = OTHERS) -> str:
    return known.get(code) or sentence_case(code.replace("_", " "))


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    return sentence_case(text) + ("" if text.endswith((".", "?")) else ".")


def limit(name: str) -> str:
    """Of a limit, or of a reason for a weight. Brackets hold its provider, sector or metric."""
    key, _, part = name.removesuffix(")").partition(" (")
    if key in ("screens", "max_metric", "min_metric"):
        return f"{LIMITS[key]} on {part.replace('_', ' ')}"
    return plain(key, LIMITS) + (f" ({part})" if part and key != "carbon_yearly_cut" else "")


def benchmark(name: str) -> str:
    return BENCHMARKS.get(name, f"the benchmark “{name}”")


def strategy(code: str) -> str:
    if not (parts := re.fullmatch(r"(\w+?)_L([^_]+)_(?:tangent|a(.+))", code)):
        return plain(code)
    measure, affinity, alpha = parts.groups()
    return f"{plain(measure)}, affinity {affinity}, {'tangent' if alpha is None else f'alpha {alpha}'}"
