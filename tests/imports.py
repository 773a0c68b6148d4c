"""What a new process imports, for the tests that keep commands light."""

import json
import subprocess
import sys

_REPORT = """
import atexit, json, sys
atexit.register(lambda: print(json.dumps(list(sys.modules))))
"""
COMMAND_LINE = "from esgflow.cli import main; main()"


def loaded_by(code, *arguments, exit_code=0):
    """Return the modules that a new process has at its end."""
    done = subprocess.run([sys.executable, "-c", _REPORT + code, *arguments], capture_output=True, text=True)
    assert done.returncode == exit_code, done.stderr
    return set(json.loads(done.stdout.splitlines()[-1]))
