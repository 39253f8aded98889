"""The network file: TOML to `Network`, and back."""

from quasichip.model.netfile.limits import MAX_OSCILLATORS
from quasichip.model.netfile.reading import load_network
from quasichip.model.netfile.writing import save_network

__all__ = ["MAX_OSCILLATORS", "load_network", "save_network"]
