"""`python -m quasichip` is the `quasichip` command."""

from quasichip.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
