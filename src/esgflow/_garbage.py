"""Python's garbage collector would take a quarter of a short command's time, to search what is imported in vain."""

import atexit
import gc


def collect_less_often() -> None:
    """Make this process's collector wait for more new objects, and spare it the search at exit."""
    gc.set_threshold(100_000, 10, 10)
    atexit.register(gc.freeze)
