"""The layout's rules: who may import whom, and what goes into a wheel."""

import ast
import subprocess
import sys
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

from quasichip.cli import COMMANDS

ROOT = Path(__file__).parents[1]

# The plain-Python description of the chip, which has no logic in it.
INTERFACE = ("rtl.config", "rtl.registers", "rtl.protocol")
MAY_IMPORT = {
    "model": (),
    "rtl": (),
    "host": ("model", *INTERFACE),
    "tb": ("model", "host", *INTERFACE),
    "sim": ("model", "rtl", "host", "tb"),
}


def imports(path):
    """What a file imports of quasichip, without that prefix."""
    package = ".".join(("quasichip", *path.relative_to(ROOT).parts[:-1]))
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            base = ""
            if isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package) + "."
            names = (base + alias.name for alias in node.names)
            yield from (n.partition(".")[2] for n in names if n.split(".")[0] == "quasichip")


def breaches(folder, allowed):
    return [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in (ROOT / folder).rglob("*.py")
        for name in imports(path)
        if not f"{name}.".startswith(tuple(f"{prefix}." for prefix in (folder, *allowed)))
    ]


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_follow_the_layout(folder):
    assert breaches(folder, MAY_IMPORT[folder]) == []


def test_the_check_sees_a_breach():
    assert "host/driver.py imports rtl.registers" in breaches("host", ["model"])


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        ".".join(("quasichip", *path.parent.relative_to(ROOT).parts)).replace(".quasichip", "")
        for folder in (*MAY_IMPORT, "quasichip")
        for path in (ROOT / folder).rglob("*.py")
    }
    assert found == set(listed)


def test_help_imports_nothing_heavy():
    script = f"""
import contextlib, sys
from quasichip.cli import main
for command in {list(COMMANDS)}:
    with contextlib.suppress(SystemExit):
        main([command, "--help"])
sys.exit(" ".join({{"numpy", "numba", "amaranth", "matplotlib"}} & set(sys.modules)) or 0)
"""
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.count("usage: quasichip ") == len(COMMANDS)
