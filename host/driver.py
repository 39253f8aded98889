"""The one driver: a back end for any chip, over any link."""

import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager

import numpy as np
from numpy.typing import NDArray

from ..model.backend import EVENT, FOREVER, Backend, Events, EventSink, Ints, Units
from ..model.errors import InputError, QuasichipWarning, ToolError
from ..model.fsm import SILENT
from ..model.network import Network
from ..rtl import registers as reg
from ..rtl.config import PORTS, TICK_SOURCES, Config
from .image import Mask, build_image, check_depths, phase_words
from .link import WORD_MASK, Link, writes
from .units import NO_PORT, UnitCodec

TICK = np.dtype(
    [("time", np.int64), ("oscillator", np.int32), ("port", np.int32), ("external", np.bool_)]
)
"""A captured tick. A silent one has port -1."""

Steps = Generator[None, None, None]
"""Work that yields whenever it would wait for the chip, so that one thread can serve several."""

_STRAY = "AER in named an oscillator that is not a remote unit's stream: such events are ignored"


class Driver(Backend):
    """Runs networks on the chip at the other end of `link`, whose sizes it reads into `config`.

    If `trace` is set, it is called with every tick that the chip handles, as blocks of `TICK`.
    """

    harvest_ticks = 2**31
    """The chip's 32-bit counts are moved to the host this often, so that they never wrap."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.trace: Callable[[NDArray[np.void]], object] | None = None
        self._ticks = self._time = 0
        self._aer: tuple[Units, Units] = ((), ())
        try:
            self.config = identify(link)
        except BaseException:
            link.close()
            raise

    def close(self) -> None:
        """Close the link."""
        self.link.close()

    def load(self, network: Network, *, remote: Units = (), export: Units = ()) -> None:
        """Start `network` afresh, perhaps as one side of an AER link.

        The `remote` units' events come from AER in; the `export` units' events go to AER out.
        """
        self._aer = (remote, export)
        super().load(network)

    @property
    def time(self) -> int:
        """The time of the last tick, or 0."""
        return self._time

    @property
    def ticks(self) -> int:
        """Ticks handled since the load."""
        return self._ticks

    @property
    def signature(self) -> int:
        """The CRC-32 of all events since the load, as the chip worked it out."""
        return int(self.link.read(reg.SIGNATURE.address)[0])

    @property
    def cycles(self) -> int:
        """Clock cycles that the chip has spent in runs since the load."""
        low, high = self.link.read([reg.CYCLES_LOW.address, reg.CYCLES_HIGH.address]).tolist()
        return int(high << 32 | low)

    def _load(self, network: Network) -> None:
        if self.config.tick_source == "ring":
            raise InputError(
                "this chip ticks on free-running rings, so it cannot be given a network's periods:"
                " use one with emulated oscillators (only `wta` and `rings` run on this one)"
            )
        self._write_network(network)

    def _write_network(self, network: Network) -> None:
        remote, export = (unit_mask(network, units) for units in self._aer)
        image = build_image(network, self.config, remote=remote, export=export)
        self._command("pause")
        self._command("clear")
        for region, words in image.items():
            self.link.write(region.address + np.arange(len(words)), words)
        self._command("prime")

        self._codec = UnitCodec(network)
        self._listen = bool(remote.any())
        self._local = ~remote[network.oscillators["unit"]]
        self._periods = network.oscillators["period"].copy()
        self._origins = network.oscillators["phase"].copy()
        self._ticks = self._time = self._unharvested = 0
        self._harvested = np.zeros((len(network.units), network.ports), dtype=np.int64)

    def _run(self, ticks: int, until: int, sink: EventSink | None) -> None:
        if not self._local.any():
            raise InputError("every oscillator is remote, so this chip never ticks: use run_linked")
        self._complete(self.running(ticks, until, sink))

    def running(self, ticks: int, until: int, sink: EventSink | None) -> Steps:
        """The steps of a run, for `aer.run_linked`. There are none if no oscillator is local."""
        if not self._local.any():
            return
        with self._guarded():
            while ticks:
                budget = min(ticks, self.harvest_ticks - self._unharvested)
                self._start(budget, until, sink)
                left, self._time = yield from self._finish("run", lambda s: self._attend(s, sink))
                done = budget - left
                self._ticks += done
                self._unharvested += done
                ticks -= done
                if self._unharvested == self.harvest_ticks:
                    self._harvest()
                if done < budget:
                    break
        if ticks and until == FOREVER:
            raise InputError(f"the run went past the end of time, {FOREVER} quanta")

    def listening(self, done: Callable[[], bool], flushed: Callable[[], object]) -> Steps:
        """The steps of a run with no ticks, until `done()`, for `aer.run_linked`.

        `flushed` is called whenever all events for AER out are found to be acknowledged.
        """
        with self._guarded():
            self._start(1, FOREVER, None, tickless=True)
            before, stalls = None, 0
            while not done():
                yield
                (status,) = self.link.read(reg.STATUS.address).tolist()
                self._attend(status, None)
                unsent = reg.STATUS.fields.get(status, "unsent")
                before, stalls = unsent, stalls + 1 if unsent == before else 0
                if not unsent:
                    flushed()
                elif stalls > self.link.patience:
                    raise ToolError(f"nothing acknowledges AER out, where {unsent} events wait")
            self.link.write(reg.COMMAND.address, reg.COMMAND.fields.pack(pause=1))
            yield from self._finish("pause", lambda status: self._attend(status, None))

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            # The chip may be ahead of what the caller has seen. Only a load makes them agree.
            self._network = None
            raise

    def _complete(self, steps: Generator[None, None, object]) -> None:
        with closing(steps):
            for _ in steps:
                self.link.wait()

    def _start(
        self, budget: int, until: int, sink: EventSink | None, *, tickless: bool = False
    ) -> None:
        capture = sink is not None or self.trace is not None
        options = reg.OPTIONS.fields.pack(capture=capture, listen=self._listen, tickless=tickless)
        setup = {
            reg.OPTIONS: options,
            reg.BUDGET: budget,
            reg.UNTIL_LOW: until & WORD_MASK,
            reg.UNTIL_HIGH: until >> 32,
            reg.COMMAND: reg.COMMAND.fields.pack(run=1),
        }
        self.link.access(writes([register.address for register in setup], list(setup.values())))

    def _command(self, name: str) -> None:
        self.link.write(reg.COMMAND.address, reg.COMMAND.fields.pack(**{name: 1}))
        self._complete(self._finish(name))

    def _finish(
        self, command: str, attend: Callable[[int], int] | None = None
    ) -> Generator[None, None, tuple[int, int]]:
        """Wait until the chip is idle. Returns what is left of the budget, and the time."""
        watched = [r.address for r in (reg.STATUS, reg.BUDGET, reg.TIME_LOW, reg.TIME_HIGH)]
        before, stalls = None, 0
        while stalls <= self.link.patience:
            yield
            status, left, low, high = self.link.read(watched).tolist()
            if attend is not None and attend(status):
                before = None
            if not reg.STATUS.fields.get(status, "busy"):
                return left, high << 32 | low
            before, stalls = left, stalls + 1 if left == before else 0
        raise ToolError(
            f"the chip is stuck in its {command} command"
            + (": no oscillator ticks, or nothing acknowledges AER out" if attend else "")
        )

    def _attend(self, status: int, sink: EventSink | None) -> int:
        """Act on the STATUS of a run. Returns how many ticks it took from the capture queue."""
        if reg.STATUS.fields.get(status, "overflow"):
            raise ToolError("an event counter on the chip overflowed")
        if reg.STATUS.fields.get(status, "stray"):
            warnings.warn(_STRAY, QuasichipWarning, stacklevel=1)
        if captured := int(reg.STATUS.fields.get(status, "captured")):
            self._drain(captured, sink)
        return captured

    def _drain(self, count: int, sink: EventSink | None) -> None:
        pair = [reg.CAPTURE_TIME.address, reg.CAPTURE_TICK.address]
        low, word = self.link.read(np.tile(pair, count)).reshape(-1, 2).T
        fields = reg.CAPTURE_TICK.fields
        oscillators = self.network.oscillators
        ticks = np.empty(count, TICK)
        # Silent ticks are captured too, so no gap is long enough to hide a wrap.
        ticks["time"] = self._time + np.cumsum(np.diff(low, prepend=self._time) & WORD_MASK)
        ticks["oscillator"] = fields.get(word, "oscillator")
        ticks["port"] = np.where(fields.get(word, "silent"), SILENT, fields.get(word, "port"))
        ticks["external"] = fields.get(word, "external")
        if not fields.get(word, "valid").all():
            raise ToolError("the chip's capture queue held fewer ticks than it reported")
        self._time = int(ticks["time"][-1])
        ticks = ticks[~ticks["external"] | (ticks["port"] != SILENT)]
        for number in ticks["oscillator"][ticks["oscillator"] >= len(oscillators)][:1]:
            raise ToolError(f"the chip reported oscillator {number}, which is not in the network")
        if self.trace is not None:
            self.trace(ticks)
        if sink is not None and len(events := self.events_of(ticks)):
            sink(events)

    def events_of(self, ticks: NDArray[np.void]) -> Events:
        """The events among the ticks of a trace."""
        ticks = ticks[ticks["port"] != SILENT]
        events = np.empty(len(ticks), EVENT)
        events[["time", "port"]] = ticks[["time", "port"]]
        sources = self.network.oscillators[["unit", "stream"]]
        events[["unit", "stream"]] = sources[ticks["oscillator"]]
        return events

    def _count_addresses(self, units: Ints) -> Ints:
        return reg.COUNT.address + units[:, None] * PORTS + np.arange(self.network.ports)

    def _harvest(self) -> None:
        everyone = np.arange(len(self._harvested))
        self._harvested = self._counts(everyone)
        self.link.write(self._count_addresses(everyone), 0)
        self._unharvested = 0

    def _counts(self, units: Ints) -> Ints:
        addresses = self._count_addresses(units)
        return self._harvested[units] + self.link.read(addresses).reshape(addresses.shape)

    def _states(self, units: Ints) -> Ints:
        return self._codec.decode(self.link.read(reg.UNIT.address + units))

    def _values(self, units: Ints) -> NDArray[np.int8]:
        ports = reg.VALUE.fields.get(self.link.read(reg.VALUE.address + units), "value")
        return np.where(ports >= NO_PORT, SILENT, ports).astype(np.int8)

    def _set_states(self, units: Ints, states: Ints) -> None:
        self.link.write(reg.UNIT.address + units, self._codec.encode(units, states))

    def _set_depths(self, units: Ints, depths: Ints) -> None:
        check_depths(self.network, units, depths)
        addresses = reg.UNIT.address + units
        self.link.write(addresses, self._codec.resize(units, self.link.read(addresses), depths))

    def _set_periods(self, oscillators: Ints, periods: Ints) -> None:
        # The bank runs ahead of the chip, so it is primed again from each oscillator's next tick.
        numbers = np.arange(len(self._periods))
        if self._ticks:
            (last,) = self.link.read(reg.LAST.address)
            earliest = self._time + (numbers <= last)
            behind = np.maximum(earliest - self._origins, 0)
            self._origins += -(-behind // self._periods) * self._periods
        self._periods[oscillators] = periods
        self.link.write(reg.PERIOD.address + oscillators, self._periods[oscillators])
        self.link.write(reg.PHASE.address + numbers, phase_words(self._origins, self._local))
        self._command("prime")


def identify(link: Link) -> Config:
    """Check that a chip answers on `link`, and read its configuration."""
    registers = (reg.IDENTITY, reg.VERSION, *reg.SIZES.values())
    magic, version, *sizes = link.read([register.address for register in registers]).tolist()
    if magic != reg.MAGIC:
        raise ToolError(f"this is not a quasichip: its identity reads {magic:#010x}")
    kind = reg.VERSION.fields.get(version, "tick_source")
    if reg.VERSION.fields.get(version, "map") > reg.MAP_VERSION or kind >= len(TICK_SOURCES):
        raise ToolError("the chip is newer than this driver: upgrade quasichip")
    try:
        return Config(**dict(zip(reg.SIZES, sizes, strict=True)), tick_source=TICK_SOURCES[kind])
    except ValueError as error:
        raise ToolError(f"the chip reports impossible sizes: {error}") from None


def unit_mask(network: Network, units: Units) -> Mask:
    """An entry for each unit of the network: whether it is among `units`."""
    mask = np.zeros(len(network.units), dtype=bool)
    mask[[network.index(unit) for unit in units]] = True
    return mask
