"""The standard buses that the chip can be put on. Nothing heavy is imported here."""

BUSES = ("native", "wishbone", "axi4-lite")
