"""Blocks in one top level, with the pin names that the benches of `tb/blocks` use."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from amaranth import Module
from amaranth.lib import data, wiring

from quasichip.rtl.config import Config


class SideBySide(wiring.Component):
    """Each field of each port of the `blocks` is a pin: that of `b.p.q` is `b_p_q`."""

    def __init__(self, blocks: Mapping[str, wiring.Component]) -> None:
        self._blocks = blocks
        self._pins = {
            (name, pin): (member.flow, value)
            for name, block in blocks.items()
            for path, member, port in block.signature.flatten(block)
            for pin, value in _fields("_".join(map(str, path)), port)
        }
        super().__init__({"_".join(key): flow(len(v)) for key, (flow, v) in self._pins.items()})

    def settings(self, config: Config, **timing: int) -> dict[str, object]:
        """What a bench is told. A block's timing is its `latency` or `interval`, unless given."""
        blocks = self._blocks.items()
        stated = {n: getattr(b, "latency", getattr(b, "interval", 0)) for n, b in blocks}
        inputs = [key for key, (flow, _) in self._pins.items() if flow == wiring.In]
        return {
            "config": asdict(config),
            "timing": stated | timing,
            "inputs": {name: [pin for n, pin in inputs if n == name] for name in self._blocks},
        }

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for name, block in self._blocks.items():
            m.submodules[name] = block
        for key, (flow, value) in self._pins.items():
            pin = getattr(self, "_".join(key))
            m.d.comb += value.eq(pin) if flow == wiring.In else pin.eq(value)
        return m


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, data.View):
        for field, _ in value.shape():
            yield from _fields(f"{name}_{field}", value[field])
    else:
        yield name, value
