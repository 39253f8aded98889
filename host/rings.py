"""The driver for a chip whose ticks come from free-running rings."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ..model.backend import EventSink, Ints
from ..model.checks import whole
from ..model.errors import InputError, QuasichipWarning
from ..model.network import Network
from ..rtl import registers as reg
from .driver import Driver, Steps
from .image import phase_words
from .link import Link

MAX_DIVIDER = 2**reg.MAX_SHIFT


class RingDriver(Driver):
    """Runs a network with ring k as its oscillator k, whatever periods and phases it names.

    Time counts the cycles of a clock of `clock_hz` in which the dividers ran. A ring makes
    `prescaler * divider` periods for each tick. A run that loses ticks gives a warning.
    """

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        try:
            if self.config.tick_source != "ring":
                raise InputError("this chip has no rings: its oscillators are emulated")
            clock_hz, prescale = link.read([reg.CLOCK_HZ.address, reg.PRESCALE.address]).tolist()
        except BaseException:
            link.close()
            raise
        self.clock_hz: float = clock_hz
        self.prescaler: int = 2**prescale
        # Rings that need a prescaler are real ones, and far outrun both the core and any link.
        self.divider = MAX_DIVIDER if prescale else 1

    @property
    def divider(self) -> int:
        """How much the core slows every ring: a power of two up to 4096. Set it between runs."""
        return self._divider

    @divider.setter
    def divider(self, value: int) -> None:
        if whole("the divider", value, 1, MAX_DIVIDER) & (value - 1):
            raise InputError(f"the divider must be a power of two, not {value}")
        self._divider = int(value)

    @property
    def lost(self) -> int:
        """Ticks since the load that came while the same ring's last one was still waiting."""
        return int(self.link.read(reg.LOST.address)[0])

    def enable(self, rings: ArrayLike) -> None:
        """Run these of the network's rings, by number, and stop the rest. A load starts all."""
        numbers = np.arange(len(self.network.oscillators))
        for stray in np.setdiff1d(rings, numbers)[:1]:
            raise InputError(f"the network has no oscillator {stray}")
        running = np.isin(numbers, rings) & self._local
        self.link.write(reg.PHASE.address + numbers, phase_words(0 * numbers, running))

    def _load(self, network: Network) -> None:
        self._write_network(network)

    def running(self, ticks: int, until: int, sink: EventSink | None) -> Steps:
        """The steps of a run, with the divider set before them and lost ticks reported after."""
        before = self.lost
        self.link.write(reg.DIVIDER.address, self.divider.bit_length() - 1)
        yield from super().running(ticks, until, sink)
        # The chip's count stops at its largest value, and then proves nothing.
        if (lost := self.lost) > before or lost == 2**32 - 1:
            warnings.warn(
                f"{lost:,} ticks have been lost since the load, beside {self.ticks:,} served:"
                f" the rings are too fast for this network at divider {self.divider}",
                QuasichipWarning,
                stacklevel=1,
            )

    def _set_periods(self, oscillators: Ints, periods: Ints) -> None:
        raise InputError("this chip ticks on free-running rings, whose periods cannot be set")
