"""One module for each command: `configure(parser)` and `main(args)`."""
