"""The speed benchmarks."""
