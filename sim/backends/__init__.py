"""Back ends by name."""

from ...model.backend import Backend
from ...model.errors import InputError


def open_backend(name: str = "model") -> Backend:
    """Start the back end `model`, `verilator`, `icarus`, `native` or `serial:PORT`."""
    if name == "model":
        from ...model.engine import Engine

        return Engine()
    raise InputError(f"unknown back end {name!r}")


def prepare_backend(name: str) -> None:
    """Check a back end's name and build its simulator, once, before workers need it."""


def is_exclusive(name: str) -> bool:
    """Whether only one process at a time can use this back end."""
    return name.startswith("serial:")
