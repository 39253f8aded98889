"""Simulators, back ends, experiments and plots."""
