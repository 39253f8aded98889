"""The bus decoder and run control."""

from collections import defaultdict
from typing import Any

import cocotb

from quasichip.rtl import registers as reg
from quasichip.rtl.config import Config
from quasichip.tb import settings
from quasichip.tb.blocks import Block
from quasichip.tb.checks import expect

PORTS = ["registers", *(region.name.lower() for region in reg.REGIONS + reg.THRESHOLD_REGIONS)]


async def cleared(dut: Any) -> tuple[Block, dict[str, set[int]]]:
    """A decoder that has finished its sweep, and the words that it wrote on each port."""
    bus = await Block.start(dut, "bus")
    swept: dict[str, set[int]] = defaultdict(set)
    await bus.cycle()
    while bus["clearing"]:
        await bus.cycle()
    await bus.cycle(clear=1)
    await bus.cycle()
    while bus["clearing"]:
        for port in (port for port in PORTS if bus[f"{port}_write"]):
            bus.expect(**{f"{port}_w_data": 0})
            swept[port].add(bus[f"{port}_index"])
        await bus.cycle()
    return bus, swept


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def clear_zeroes_every_word_of_the_cleared_regions(dut: Any) -> None:
    """And touches no other."""
    _, swept = await cleared(dut)
    config = Config(**settings()["config"])
    wanted = {r.name.lower(): range(r.size(config)) for r in reg.regions_of(config) if r.cleared}
    expect("the cleared words", {port: sorted(words) for port, words in swept.items()}, wanted)


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(busy=[0, 1], write=[0, 1])
async def an_access_reaches_one_port_or_is_refused(dut: Any, busy: int, write: int) -> None:
    """Every register, both ends of every region, and the addresses just past them."""
    bus, _ = await cleared(dut)
    config, wanted = Config(**settings()["config"]), "w" if write else "r"
    cases: list[tuple[int, str | None]] = [(0x1B, None), (1 << 19, None), (15 << 20, None)]
    for register in reg.registers_of(config):
        allowed = wanted in register.access and not (busy and write)
        cases.append((register.address, "registers" if allowed else None))
    for region in reg.regions_of(config):
        port = region.name.lower() if wanted in region.access and not busy else None
        end = region.address + region.size(config)
        cases += [(region.address, port), (end - 1, port), (end, None)]

    held = {"busy": busy, **{f"{port}_r_data": 100 + n for n, port in enumerate(PORTS)}}
    for address, port in cases:
        await bus.cycle(**held, bus_valid=1, bus_write=write, bus_address=address, bus_w_data=1)
        strobes = []
        for _ in range(bus.timing):
            bus.expect(bus_done=0)
            await bus.cycle(**held)
            strobes += [
                (p, k, bus[f"{p}_index"]) for p in PORTS for k in "rw" if _strobe(bus, p, k)
            ]
        index = address % 2**reg.INDEX_BITS
        where = bus.where(f"strobes for address {address:#x}")
        expect(where, strobes, [(port, wanted, index)] if port else [])
        word = held[f"{port}_r_data"] if port and not write else 0
        bus.expect(bus_done=1, bus_error=port is None, bus_r_data=word)


def _strobe(bus: Block, port: str, kind: str) -> int:
    return bus[f"{port}_write" if kind == "w" else f"{port}_read"]


@cocotb.test()
async def a_run_spends_its_budget_and_counts_its_cycles(dut: Any) -> None:
    """The chip stays busy until the last tick has left the pipeline."""
    control = await Block.start(dut, "control")
    run = reg.COMMAND.fields.pack(run=1)
    await control.write("registers", {reg.BUDGET.address: 3, reg.COMMAND.address: run})
    start = control.cycles
    for _ in range(3):
        await control.cycle()
        control.expect(running=1, busy=1)
        await control.cycle()
        control.expect(spent=0)
        await control.cycle(ticked=1)
    await control.cycle(working=1)
    await control.cycle(working=1, finished=1)
    control.expect(spent=1)
    for _ in range(4):
        await control.cycle(working=1)
        control.expect(running=0, busy=1)
    await control.cycle()
    end = control.cycles
    await control.cycle()
    control.expect(busy=0)
    await control.expect_read("registers", reg.BUDGET.address, 0)
    await control.expect_read("registers", reg.CYCLES_LOW.address, end - start)


@cocotb.test()
async def pause_ends_a_run_and_clear_zeroes_the_registers(dut: Any) -> None:
    """`clear` and `prime` are strobes of one cycle."""
    control = await Block.start(dut, "control")
    kept = {reg.BUDGET.address: 2**32 - 1, reg.UNTIL_LOW.address: 5, reg.UNTIL_HIGH.address: 2**30}
    await control.write("registers", kept)
    for address, word in kept.items():
        await control.expect_read("registers", address, word)
    control.expect(until=2**62 + 5)
    for command, pin, levels in (
        ("run", "running", [1, 1]),
        ("pause", "running", [0, 0]),
        ("prime", "prime", [1, 0]),
        ("clear", "clear", [1, 0]),
    ):
        word = reg.COMMAND.fields.pack(**{command: 1})
        await control.write("registers", {reg.COMMAND.address: word})
        for level in levels:
            await control.cycle()
            control.expect(**{pin: level})
    for address in kept:
        await control.expect_read("registers", address, 0)
