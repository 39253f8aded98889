"""`--help` answers at once."""

import subprocess
import sys

from quasichip.cli import COMMANDS


def test_help_imports_nothing_heavy():
    script = f"""
import contextlib, sys
from quasichip.cli import main
for command in {list(COMMANDS)}:
    with contextlib.suppress(SystemExit):
        main([command, "--help"])
sys.exit(" ".join({{"numpy", "numba", "amaranth", "matplotlib"}} & set(sys.modules)) or 0)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.count("usage: quasichip ") == len(COMMANDS)
