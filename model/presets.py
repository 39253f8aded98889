"""Named amounts of mismatch, for `Die.ring` and `--mismatch`. None was measured on silicon."""

MISMATCH_PRESETS = {"gf180": 0.145}
"""`gf180` is the fit that `quasichip spice` prints for its 2048 simulated rings, at seed 0."""
