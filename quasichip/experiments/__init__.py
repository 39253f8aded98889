"""Experiments, each written once against the back-end interface."""
