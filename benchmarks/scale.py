"""How a night and a backtest day grow with the stocks and the scenarios."""

from benchmarks import _data
from benchmarks._measure import isolated, memory, one_core, row, span


def night(universe, draws):
    sections = {"optimize": {"universe": universe}, "scenarios": {"draws": draws}, "backtest": {"start": "2023-12-21"}}
    setup = _data.project("us", **sections)
    seconds = _data.stage_seconds(setup, _data.US_DAY, "options,backtest")
    seconds["backtest"] /= setup.one("SELECT count(*) FROM backtest_days")
    return seconds


def main():
    one_core()
    dow = _data.project("us").settings["optimize"]["universe"]
    everything = list(_data.market(_data.inputs(_data.project("us", optimize={})), _data.US_DAY)[1].index)
    for universe, draws in ((dow, 10_000), (everything[:100], 10_000), (everything, 10_000), (dow, 100_000)):
        seconds, peak = isolated(night, universe, draws)
        parts = [f"{stage} {span(seconds[stage])}" for stage in ("scenarios", "optimize", "options")]
        measured = f"{', '.join(parts)}, a backtest day {span(seconds['backtest'])}; {memory(peak)}"
        row(f"{len(universe)} stocks x {draws:,} scenarios", measured)
