"""Compilers, sampling and annealing."""
