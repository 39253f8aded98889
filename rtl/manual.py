"""The register map as Markdown. `python -m quasichip.rtl.manual` prints the end of its page."""

from . import registers as reg
from .config import FULL

HEADING = "## The map\n"


def _describe(item: reg.Register | reg.Region) -> str:
    parts = [f"{item.meaning}."]
    for name, width in item.fields.widths.items():
        low = item.fields.offsets[name]
        bits = f"{low}" if width == 1 else f"{low + width - 1}:{low}"
        parts.append(f"[{bits}] `{name}`: {item.fields.meanings[name]}")
    return "<br>".join(parts)


def _table(columns: tuple[str, ...], rows: list[tuple[object, ...]]) -> str:
    lines = (columns, ("---",) * len(columns), *rows)
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def _registers(registers: tuple[reg.Register, ...]) -> str:
    return _table(
        ("Address", "Register", "Access", "Meaning"),
        [(f"`{r.address:#04x}`", r.name, r.access, _describe(r)) for r in registers],
    )


def register_map() -> str:
    """Tables of the registers and the regions."""
    regions = _table(
        ("Address", "Region", "Access", f"Words ({FULL.units} units)", "Cleared", "Meaning"),
        [
            (
                *(f"`{r.address:#08x}`", r.name, r.access, r.size(FULL)),
                *("yes" if r.cleared else "no", _describe(r)),
            )
            for r in reg.REGIONS
        ],
    )
    return (
        f"{HEADING}\n`python -m quasichip.rtl.manual` prints this part from `rtl/registers.py`.\n"
        f"\n### Registers\n\n{_registers(reg.REGISTERS)}"
        f"\n### Registers that only a ring chip has\n\n{_registers(reg.RING_REGISTERS)}"
        f"\n### Memories\n\n{regions}"
    )


if __name__ == "__main__":
    print(register_map(), end="")
