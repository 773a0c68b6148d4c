"""Ctrl-C stops a run wherever it lands."""

import signal
import time

import pytest

from esgflow.engine.signals import no_lost_interrupt


def test_a_ctrl_c_that_lands_in_a_finaliser_still_stops_the_run():
    class Unlucky:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), no_lost_interrupt():
        Unlucky()
        time.sleep(30)
