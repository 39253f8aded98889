"""The exported Verilog with the least helpful RAMs that an FPGA or an ASIC may have.

As exported, a read that meets a write of the same word returns the old word. Real RAMs return the
old word, the new one, or neither. A chip that passes its tests with X there depends on none.
"""

import re

from quasichip.support.errors import ToolError

_UNDEFINED = """\
`ifdef VERILATOR
`define UNDEFINED(width) {width{$random}}
`else
`define UNDEFINED(width) {width{1'bx}}
`endif
"""
"""Verilator has no X, so it gets random bits."""

_RAM = re.compile(r"(?m)^ *reg \[(\d+):0\] (\w+) \[\d+:0\];")


def with_undefined_collisions(verilog: str, *, any_word: bool = False) -> str:
    """Make each RAM read X when it collides with a write. Bypass logic around a RAM still works.

    With `any_word`, a write to another word spoils the read too, which no design of ours survives.
    """
    modules = re.split(r"(?m)^(?=module )", verilog)
    spoiled = "".join(_spoil(module, any_word) for module in modules)
    return f"// verilator lint_off WIDTH\n{_UNDEFINED}{spoiled}"


def _spoil(module: str, any_word: bool) -> str:
    for top, name in _RAM.findall(module):
        writes = re.findall(rf"if \(([^;@]*?)\)\s+{name}\[([^;]*?)\](?:\[[\d:]+\])?\s+<=", module)
        collision = " || ".join(
            f"({enable})" if any_word else f"({enable}) && ({address}) == (\\1)"
            for enable, address in writes
        )
        undefined = f"`UNDEFINED({int(top) + 1})"
        module, reads = re.subn(
            rf"<=\s+{name}\[([^;]*)\];", f"<= {collision} ? {undefined} : {name}[\\1];", module
        )
        if not (writes and reads):
            raise ToolError(f"the RAM {name} has no write port and registered read port")
    return module
