"""The chip behind its standard buses: links for the driver, and their bench."""
