"""FPGA boards and the top level that goes on them."""
