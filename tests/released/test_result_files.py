"""Result files still have every field of format 1, so users' scripts go on reading them."""

import json

import numpy as np
import pytest

from quasichip.cli import main

FIELDS = {
    "wta": "weights inputs wins rounds backend frequencies_hz die_hz eq3 predicted",
    "sample": "samples labels chain energies ess r_hat temperature burn_in thin",
    "maxcut": "assignment cut hurried restarts",
}
COMMAND_LINES = {
    "wta": ("--patterns 2 --rounds 10 --out .", "wta.npz"),
    "sample": ("triangle.txt --samples 200 --temperature 2 -o out.npz", "out.npz"),
    "maxcut": ("triangle.txt -o out.json", "out.json"),
}


@pytest.mark.parametrize("command", FIELDS)
def test_a_released_command_line_writes_the_released_fields(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "triangle.txt").write_text("3 3\n1 2 1\n2 3 1\n1 3 1\n")
    flags, name = COMMAND_LINES[command]
    assert main([command, *flags.split(), "--workers", "1"]) == 0
    path = tmp_path / name
    # Reading every array shows that none needs a pickle.
    saved = json.loads(path.read_text()) if path.suffix == ".json" else dict(np.load(path))
    assert saved["format"] == 1
    assert set(FIELDS[command].split()) - set(saved) == set()
