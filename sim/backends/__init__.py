"""Back ends by name. Each imports what it needs only when it is asked for."""

from collections.abc import Sequence

from ...host.link import Link
from ...model.backend import Backend
from ...model.errors import InputError
from ...model.output import PathLike
from ...rtl.config import FULL, Config

_COCOTB = ("verilator", "icarus")
_SERIAL = "serial:"


def open_backend(
    name: str = "model", *, config: Config = FULL, waves: PathLike | None = None
) -> Backend:
    """Start the back end `model`, `verilator`, `icarus`, `native` or `serial:PORT`.

    `config` sizes a simulated chip. `waves` names a VCD file, written when the back end closes.
    """
    _check(name)
    if waves is not None and name not in _COCOTB:
        raise InputError(f"waveforms come from the verilator and icarus back ends, not from {name}")
    if config.tick_source == "ring":
        raise InputError("a chip with rings is opened by open_rings, which gives it a die")
    if name == "model":
        from ...model.engine import Engine

        return Engine()
    from ...host.driver import Driver

    return Driver(_open_link(name, config, waves))


def prepare_backend(name: str, *, config: Config = FULL) -> None:
    """Check a back end's name and build its simulator, once, before workers need it."""
    _check(name)
    if name != "model" and not is_exclusive(name):
        from ..design import bare_chip, harnessed_chip
        from ..simulators import build
        from .native_link import build_library

        if name == "native":
            build_library(bare_chip(config))
        else:
            build(name, harnessed_chip(config))


def is_exclusive(name: str) -> bool:
    """Whether only one process at a time can use this back end."""
    return name.startswith(_SERIAL)


def _check(name: str) -> None:
    if name not in ("model", *_COCOTB, "native") and not (is_exclusive(name) and name != _SERIAL):
        raise InputError(
            f"there is no back end {name!r}: choose model, verilator, icarus, native or serial:PORT"
        )


def _open_link(
    name: str, config: Config, waves: PathLike | None, arguments: Sequence[str] = ()
) -> Link:
    if is_exclusive(name):
        from ...host.serial_link import SerialLink

        return SerialLink(name.removeprefix(_SERIAL))
    from ..design import bare_chip, chip_source, harnessed_chip

    if name == "native":
        from .native_link import NativeLink

        return NativeLink(bare_chip(config))
    from .cocotb_link import CocotbLink

    verilog = chip_source(config, named_fields=waves is not None)
    return CocotbLink(name, harnessed_chip(config, verilog), waves=waves, arguments=arguments)
