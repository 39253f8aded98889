"""The chip as a Verilog file, for your own FPGA or ASIC flow."""

from ...model.output import PathLike, prepare_file, write_text
from ...rtl.config import FULL, Config
from ..design import chip_source


def write_verilog(path: PathLike, *, config: Config = FULL) -> None:
    """Write one self-contained file, with the top module `quasichip`."""
    write_text(prepare_file(path), chip_source(config))
