"""RAMs, and the ways in which the host shares them with the blocks that own them."""

from amaranth import Module, Mux, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory, ReadPort, WritePort

from . import registers as reg
from .layouts import from_word, to_word


def ram(
    m: Module, name: str, shape: ShapeLike, depth: int, *, transparent: bool = False
) -> tuple[WritePort, ReadPort]:
    """Add a RAM with one write port and one registered read port, as every FPGA and ASIC has.

    Unless it is `transparent`, its owner ignores a word that it reads while writing it.
    `no_rw_check` tells Yosys so, which saves the logic that would return the old word.
    """
    m.submodules[name] = memory = Memory(
        shape=shape, depth=depth, init=[], attrs={"no_rw_check": 1}
    )
    write = memory.write_port()
    return write, memory.read_port(transparent_for=[write] if transparent else [])


def share_read_port(
    m: Module, port: ReadPort, host: wiring.PureInterface, *, addr: Value, en: Value
) -> None:
    """Let the host borrow a read port. It asks only while the chip is idle, so they never clash."""
    m.d.comb += [port.addr.eq(Mux(host.read, host.index, addr)), port.en.eq(host.read | en)]


def loaded_memory(
    m: Module,
    region: reg.Region,
    layout: data.StructLayout,
    host: wiring.PureInterface,
    *,
    addr: Value,
    en: Value,
) -> data.View:
    """Add a memory that only the host writes. Returns word `addr`, from the cycle after `en`."""
    write, read = ram(m, region.name.lower(), layout, 2 ** len(host.index))
    share_read_port(m, read, host, addr=addr, en=en)
    m.d.comb += [
        write.addr.eq(host.index),
        write.en.eq(host.write),
        write.data.eq(from_word(region.fields, layout, host.w_data)),
        host.r_data.eq(to_word(region.fields, **{name: read.data[name] for name, _ in layout})),
    ]
    return read.data
