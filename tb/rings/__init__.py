"""Rings as a simulator sees them, and the benches of the blocks that serve them."""
