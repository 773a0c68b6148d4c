"""The benchmarks stage stores each benchmark's weights on the day, and how much of it has prices."""

from esgflow._wording import counted, listing
from esgflow.engine.result import Context, Result
from esgflow.engine.stage import Stage


def compute(context: Context) -> Result:
    """Turn the day's benchmarks into rows, scaled over the members that have prices."""
    result = Result()
    benchmarks = context.snapshot.benchmarks
    for name in context.config.benchmark_names:
        if name not in benchmarks:
            result.notes.append(f"{name} has no weights dated {context.snapshot.as_of:%Y-%m-%d} or earlier")
            continue
        weights = benchmarks[name].weights
        unpriced = benchmarks[name].unpriced
        covered = weights[weights > 0].drop(unpriced, errors="ignore")
        rows = (covered / covered.sum()).rename_axis("ticker").reset_index(name="weight")
        result.add("drifted_weights", rows, benchmark=name)
        coverage = {"weights_date": benchmarks[name].date, "members": len(covered), "coverage": covered.sum()}
        result.add("benchmark_coverage", [coverage], benchmark=name)
        if len(unpriced):
            largest = listing(weights[unpriced].sort_values(ascending=False, kind="stable").index)
            result.notes.append(f"{name}: {covered.sum():.1%} of its weight has prices. Left out: {largest}")
            result.exclude(dict.fromkeys(unpriced, "benchmark member without prices"))
    result.summary = f"{counted(len(benchmarks), 'benchmark')}: {listing(benchmarks)}"
    return result


STAGE = Stage(
    name="benchmarks",
    cadence="daily",
    compute=compute,
    reads=("benchmarks",),
    settings=("benchmark_names",),
    describes_inputs=True,
    is_quick=lambda config: True,
    shows=("benchmark_coverage",),
)
