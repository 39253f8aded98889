"""The fast model: the `model` back end, equal to the golden reference event for event."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike, NDArray
from zlib_ng.zlib_ng import crc32

from ..backend import EVENT, FOREVER, Backend, EventSink, Ints
from ..checks import integers, one_each, whole
from ..die import MAX_SEED
from ..errors import InputError
from ..fsm import SILENT
from ..network import HOLD, Network
from .delivery import SILENCE, SLACK, deliver, list_events, pack_events
from .layout import Layout
from .ticks import BLOCK, Numbers, PeriodicTicks, PoissonTicks, TickOrder

_NONE = np.empty(0, np.int64)
_NO_SAMPLES = np.empty((0, 0), np.int8)
_STEPS_PER_CALL = 1 << 25
"""Compiled code does not see Ctrl-C, so it returns to Python at least this often."""


class Engine(Backend):
    """Runs a network of any size in compiled code.

    `signature=False` saves the time that the CRC takes. With `poisson_seed`, each oscillator
    ticks as a Poisson train of its own mean rate, which no chip can do. After Ctrl-C in
    mid-run, the network must be loaded again.
    """

    def __init__(self, *, signature: bool = True, poisson_seed: int | None = None) -> None:
        self._signed = signature
        self._seed = None if poisson_seed is None else whole("seed", poisson_seed, 0, MAX_SEED)
        self._time = self._ticks = self._signature = 0
        self._ports = np.empty(BLOCK + SLACK, np.int8)
        self._records = np.empty(BLOCK + SLACK, np.int64)

    @property
    def time(self) -> int:
        return self._time

    @property
    def ticks(self) -> int:
        return self._ticks

    @property
    def signature(self) -> int:
        if not self._signed:
            raise InputError("this engine keeps no signature: it was made with signature=False")
        return self._signature

    def replay(
        self,
        times: ArrayLike,
        oscillators: ArrayLike,
        ports: ArrayLike | None = None,
        sink: EventSink | None = None,
    ) -> None:
        """Handle ticks in the given order, in place of those that the periods would give.

        A port of 0 or more marks an event from outside, sent in that oscillator's name: it is
        delivered, counted and signed, but is no tick. -1 marks an ordinary tick.
        """
        streams = self.network.oscillators["stream"]
        given = integers("oscillator", oscillators, 0, len(streams) - 1)
        numbers = given.astype(np.uint32).ravel()
        when = one_each("time", times, 0, FOREVER, len(numbers))
        last = self.network.ports - 1
        forced = one_each("port", SILENT if ports is None else ports, SILENT, last, len(numbers))
        for number in numbers[(forced != SILENT) & (streams[numbers] == HOLD)][:1]:
            raise InputError(f"oscillator {number} is a hold, so no event can come in its name")
        with self._running():
            for start in range(0, len(numbers), self._most):
                part = slice(start, start + self._most)
                self._handle(when[part], numbers[part], forced=forced[part])
                self._count(when[part][forced[part] == SILENT])
                self._report(when[part], numbers[part], sink)

    def _load(self, network: Network) -> None:
        self._layout = layout = Layout(network)
        self._most = min(BLOCK, _STEPS_PER_CALL // layout.longest_program + 1)
        periods, phases = network.oscillators["period"], network.oscillators["phase"]
        self._order: TickOrder = (
            PeriodicTicks(periods, phases)
            if self._seed is None
            else PoissonTicks(periods, self._seed)
        )
        self._time = self._ticks = self._signature = 0

    def _run(self, ticks: int, until: int, sink: EventSink | None) -> None:
        with self._running():
            for times, numbers in self._order.take(ticks, until, most=self._most):
                self._handle(times, numbers)
                self._count(times)
                self._report(times, numbers, sink)

    def _sample(self, units: Ints, stops: Ints, by_time: bool) -> NDArray[np.int8]:
        samples = np.empty((len(stops), len(units)), np.int8)
        if not len(stops):
            return samples
        watched = self._layout.value[units]
        last = int(stops[-1])
        extent = (FOREVER, last) if by_time else (last - self._ticks, FOREVER)
        done = 0
        with self._running():
            for times, numbers in self._order.take(*extent, most=self._most):
                if by_time:
                    end = int(stops.searchsorted(times[-1], "right"))
                    within = times.searchsorted(stops[done:end])
                else:
                    end = int(stops.searchsorted(self._ticks + len(times)))
                    within = stops[done:end] - self._ticks
                self._handle(
                    times, numbers, stops=within, watched=watched, samples=samples[done:end]
                )
                self._count(times)
                done = end
        samples[done:] = self._values(units)
        return samples

    @contextmanager
    def _running(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            # It may have come between taking a block and counting it, and going on would hide that.
            self._network = None
            raise

    def _handle(
        self,
        times: Ints,
        numbers: Numbers,
        *,
        forced: Ints | None = None,
        stops: Ints = _NONE,
        watched: Ints = _NONE,
        samples: NDArray[np.int8] = _NO_SAMPLES,
    ) -> None:
        deliver(numbers, forced, stops, watched, samples, self._ports, *self._layout.arguments)
        if self._signed:
            size = pack_events(times, numbers, self._ports, self._records)
            self._signature = crc32(self._records[:size].data, self._signature)

    def _count(self, times: Ints) -> None:
        if len(times):
            self._ticks += len(times)
            self._time = int(times[-1])

    def _report(self, times: Ints, numbers: Numbers, sink: EventSink | None) -> None:
        """Give `sink` the events of the block that was handled last."""
        if sink is not None and (count := np.count_nonzero(self._ports[: len(times)] > SILENCE)):
            events = np.empty(count, EVENT)
            list_events(times, numbers, self._ports, self.network.oscillators, events)
            sink(events)

    def _states(self, units: Ints) -> Ints:
        layout = self._layout
        return layout.cells[layout.state[units]] + layout.depths[units]

    def _values(self, units: Ints) -> NDArray[np.int8]:
        return self._layout.cells[self._layout.value[units]].astype(np.int8) + np.int8(1)

    def _counts(self, units: Ints) -> Ints:
        return self._layout.counts[units, 1:]

    def _set_states(self, units: Ints, states: Ints) -> None:
        layout = self._layout
        layout.cells[layout.state[units]] = states - layout.depths[units]

    def _set_depths(self, units: Ints, depths: Ints) -> None:
        layout = self._layout
        layout.make_room(int(depths.max(initial=0)))
        cells = layout.state[units]
        layout.depths[units], layout.tops[cells] = depths, depths - 1
        layout.cells[cells] = layout.cells[cells].clip(-depths, depths - 1)

    def _set_periods(self, oscillators: Ints, periods: Ints) -> None:
        if len(oscillators):
            self._order.retune(oscillators, periods)
