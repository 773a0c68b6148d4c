"""The command line in a real process, with a stage that never ends."""

import sys

from tests.servers import running

# Compiled code that hangs hears no alarm.
_SCRIPT = """
import pathlib, signal, time
from esgflow.cli import main
from esgflow.funds.decision import deciding

def hang(*_):
    if {is_deaf}:
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
    pathlib.Path("stuck").touch()
    time.sleep(600)

deciding.open_gate = hang
main()
"""


def stuck_run(fund, is_deaf=False, **options):
    """Start a run, which makes the file ``stuck`` in the fund's folder once it hangs."""
    fund.write()
    command = fund.command("run", "--force", "--workers", 1)[1:]
    return running(sys.executable, "-c", _SCRIPT.format(is_deaf=is_deaf), *command, cwd=fund.folder, **options)
