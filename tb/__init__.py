"""cocotb benches, with their drivers, monitors and scoreboard."""
