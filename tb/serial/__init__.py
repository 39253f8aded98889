"""The benches of the UART and the serial bridge."""
