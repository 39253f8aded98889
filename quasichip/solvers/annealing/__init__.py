"""Annealing and max-cut."""
