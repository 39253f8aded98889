"""The hardware, in Amaranth. Imports nothing else of quasichip."""
