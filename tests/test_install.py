"""Installed away from the checkout, from a wheel and from a git URL, the command runs the RTL."""

import os
import shutil
import site
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory, require):
    """A copy of the sources as they are now, in a repository of its own."""
    require("git", "git")
    copy = tmp_path_factory.mktemp("source")
    for folder in ("quasichip", "model", "rtl", "host", "tb", "sim"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--no-verify", "-m", "Copy")
    return copy


def files(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }


def test_a_wheel_and_a_git_url_install_the_whole_package(source, tmp_path):
    expected = files(source / "quasichip") | {
        folder / path: text
        for folder in map(Path, ("model", "rtl", "host", "tb", "sim"))
        for path, text in files(source / folder).items()
    }
    offline = ["--no-deps", "--no-build-isolation"]
    run(*PIP, "wheel", *offline, "--wheel-dir", tmp_path, source)
    for name, what in (("wheel", *tmp_path.glob("*.whl")), ("git", f"git+{source.as_uri()}")):
        run(*PIP, "install", *offline, "--no-compile", "--target", tmp_path / name, what)
        assert files(tmp_path / name / "quasichip") == expected

    # -S keeps out the editable install, which would hide what the wheel lacks.
    path = os.pathsep.join([str(tmp_path / "wheel"), *site.getsitepackages()])
    wta = ["wta", "--backend", "verilator", "--patterns", "2", "--rounds", "50", "--workers", "1"]
    command = [sys.executable, "-S", tmp_path / "wheel" / "bin" / "quasichip", *wta, "--out", "out"]
    assert "verilator" in run(*command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": path})
    assert np.load(tmp_path / "out" / "wta.npz")["wins"].sum() > 90
