"""Opening a chip that ticks on rings: a simulated one with its die, or a board."""

import tempfile
from dataclasses import replace
from pathlib import Path

from ...host.driver import Driver
from ...host.rings import RingDriver
from ...model.errors import InputError
from ...model.output import PathLike
from ...rtl.config import RING, Config
from ..ring_die import RingDie
from . import _COCOTB, _check, _open_link, is_exclusive


def open_rings(
    name: str, *, die: RingDie | None = None, config: Config = RING, waves: PathLike | None = None
) -> RingDriver:
    """Start `verilator`, `icarus` or `serial:PORT` as a chip with rings.

    `die`, `config` and `waves` are for a simulated chip: a board has its own rings and sizes.
    """
    _check_rings(name)
    if is_exclusive(name):
        if die is not None or waves is not None:
            raise InputError(
                "a board has its own rings: a die, jitter and waves are for simulation"
            )
        return RingDriver(_open_link(name, config, None))
    die = RingDie.of() if die is None else die
    # The simulator has read the file by the time that the driver has had its first answer.
    with tempfile.TemporaryDirectory(prefix="quasichip-") as folder:
        table = Path(folder, "rings.hex")
        table.write_text(die.table(config.oscillators))
        chip = RingDriver(_open_link(name, config, waves, [f"+rings={table}"]))
    chip.clock_hz = die.clock_hz(config.oscillators)
    return chip


def ring_config(rings: int) -> Config:
    """`RING`, with another number of rings and as many units."""
    lanes = min(RING.lanes, rings // 4)
    return replace(RING, units=rings, oscillators=rings, lanes=lanes, route_words=4 * rings)


def is_ring_board(name: str) -> bool:
    """Whether this back end is a board whose bitstream has rings."""
    _check(name)
    if not is_exclusive(name):
        return False
    with Driver(_open_link(name, RING, None)) as chip:
        return chip.config.tick_source == "ring"


def _check_rings(name: str) -> None:
    _check(name)
    if name not in _COCOTB and not is_exclusive(name):
        raise InputError(
            f"{name} has no rings: choose the back end verilator, icarus or serial:PORT"
        )
