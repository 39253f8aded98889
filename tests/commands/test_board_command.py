"""The real commands, in processes of their own, through a pseudo-terminal."""

import subprocess
import sys

import numpy as np
import pytest

from quasichip.cli import main

WTA = ["wta", "--patterns", "3", "--rounds", "200", "--workers", "1"]


@pytest.mark.slow
def test_the_winner_take_all_on_a_simulated_board_equals_the_model(tmp_path):
    command = [sys.executable, "-m", "quasichip", "board"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as board:
        try:
            backend = board.stdout.readline().strip()
            assert backend.startswith("serial:/dev/")
            assert main([*WTA, "--backend", backend, "--out", str(tmp_path / "board")]) == 0
        finally:
            board.terminate()
    assert board.returncode == 0

    assert main([*WTA, "--out", str(tmp_path / "model")]) == 0
    got, expected = (np.load(tmp_path / side / "wta.npz")["wins"] for side in ("board", "model"))
    assert got.sum() > 500
    assert np.array_equal(got, expected)
