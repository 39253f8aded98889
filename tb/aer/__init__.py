"""The AER benches: one chip between two partners, and two chips on unrelated clocks."""
