"""Clocks, peak memory, and the rows of the table. Needs Linux."""

import multiprocessing
import os
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def one_core():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def timed(function, *arguments, repeats=1, **options):
    """The answer, and the least seconds that it took."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = function(*arguments, **options)
        seconds.append(time.perf_counter() - started)
    return answer, min(seconds)


def isolated(function, *arguments):
    """The answer from a fresh process, and that process's peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        return executor.submit(_with_peak, function, *arguments).result()


def _with_peak(function, *arguments):
    answer = function(*arguments)
    return answer, int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9


def span(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def row(work, measured, against="", ratio=None, at_least=None, at_most=None):
    shown, target, missed = "", "", False
    if ratio is not None:
        shown = f"{ratio:,.0f} x" if ratio >= 100 else f"{ratio:.3g} x"
    if at_least:
        target, missed = f"at least {at_least} x", ratio < at_least
    elif at_most:
        target, missed = f"at most {at_most} x", ratio > at_most
    print(f"| {work} | {measured} | {against} | {shown} | {target}{', MISSED' if missed else ''} |", flush=True)


def race(work, seconds, peers, target):
    """Against the fastest of ``peers``, which maps names to seconds."""
    against = "; ".join(f"{name} {span(peers[name])}" for name in sorted(peers, key=peers.get))
    row(work, span(seconds), against, min(peers.values()) / seconds, at_least=target)


def memory(gigabytes, limit=2):
    return f"{gigabytes:.2f} GB" + (f" ({limit} GB MISSED)" if gigabytes >= limit else "")


def agree(what, gap, tolerance):
    if not gap <= tolerance:
        raise SystemExit(f"{what}: the answers differ by {gap:.3g}, more than {tolerance:g}.")
