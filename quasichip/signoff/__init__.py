"""Sign-off: formal proofs, coverage, mutation and soak runs."""
