"""The host's side of the chip: images, the driver and its links."""
