"""Amaranth to plain Verilog that relies on reset alone."""

import os
import re
from unittest import mock

from amaranth.back import verilog
from amaranth.lib import wiring

from .chip import Chip
from .config import Config

# Yosys leaves widths to Verilog's rules, and writes out only the cases that change something.
_WAIVERS = ("WIDTH", "CASEINCOMPLETE")

_INITIAL_VALUES = re.compile(
    r"^  initial begin\n(?:    .*\n)*  end\n"  # of memories
    r"|^  \(\* init = .* \*\)\n"
    r"|(?P<register>^  reg .*?) = \d+'[hbd][0-9a-fx]+(?=;)",
    re.MULTILINE,
)


_NAME = re.compile(r"\\\S+|[A-Za-z_][\w$]*")
_ALIAS = re.compile(r"  (?:wire (?:\[\d+:\d+\] )?(\S+) ?;|assign (\S+) += .*;)\n")


def _without_unread_wires(module: str) -> str:
    lines = module.splitlines(keepends=True)
    names = [match and (match[1] or match[2]) for match in map(_ALIAS.fullmatch, lines)]
    read = {
        word
        for line, name in zip(lines, names, strict=True)
        for word in _NAME.findall(line)
        if word != name
    }
    return "".join(
        line
        for line, name in zip(lines, names, strict=True)
        if name is None or name in read or not _NAME.fullmatch(name)
    )


def to_verilog(block: wiring.Component, name: str, *, named_fields: bool = False) -> str:
    """Any block, with no initial values, which an ASIC would not honour.

    Amaranth adds a wire for every field of every struct. They make a waveform readable, but the
    file longer and Icarus slower, so only `named_fields` keeps those that nothing reads.
    """
    # A Yosys on PATH may be too old, and the output should not depend on it.
    with mock.patch.dict(os.environ, AMARANTH_USE_YOSYS="builtin"):
        text = verilog.convert(block, name=name, emit_src=False, strip_internal_attrs=True)
    text = _INITIAL_VALUES.sub(r"\g<register>", text)
    if not named_fields:
        text = "".join(map(_without_unread_wires, re.split(r"(?m)^(?=module )", text)))
    return "".join(
        (
            *(f"/* verilator lint_off {waiver} */\n" for waiver in _WAIVERS),
            text,
            *(f"/* verilator lint_on {waiver} */\n" for waiver in _WAIVERS),
        )
    )


def chip_verilog(config: Config, *, named_fields: bool = False) -> str:
    """The whole chip as one file, with the top module `quasichip`."""
    return (
        f"// quasichip, generated from {config}\n"
        "// Hold rst high for a cycle or more; the chip then clears its memories.\n"
    ) + to_verilog(Chip(config), "quasichip", named_fields=named_fields)
