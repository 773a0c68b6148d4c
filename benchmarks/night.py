"""A whole night on the US stocks, by the command, on one worker and on two."""

from benchmarks import _data
from benchmarks._measure import agree, row, span, timed
from tests.project import assert_same_results


def night(workers):
    setup = _data.project("us")
    ended, seconds = timed(setup.cli, "run", "--date", _data.US_DAY, "--workers", workers)
    agree("The exit code", abs(ended.returncode), 0)
    return seconds, setup


def main():
    # In turns, and the best of two, so that neither pays for compilation or a busy moment.
    rounds = [[night(workers) for workers in (1, 2)] for _ in range(2)]
    assert_same_results(*(setup for _, setup in rounds[-1]))
    one, two = (min(seconds for seconds, _ in runs) for runs in zip(*rounds, strict=True))
    row("A night on two workers", span(two), f"one worker {span(one)}", one / two, at_least=1.3)
