"""`quasichip board`: a simulated board behind a pseudo-terminal, for `--backend serial:PORT`."""

import argparse
import signal
from contextlib import suppress

from ..rtl.boards import BOARDS


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--board", choices=BOARDS, default="icebreaker", help="the board (default: icebreaker)"
    )


def main(args: argparse.Namespace) -> int:
    """Print the back end's name, and serve until interrupted."""
    from dataclasses import replace

    from ..sim.backends.virtual_board import VirtualBoard, pseudo_terminal
    from ..sim.progress import note

    # With a faster clock each bit would take more cycles, and only the waiting would be longer.
    slowest = min(board.mhz for board in BOARDS.values())
    board = VirtualBoard.of(replace(BOARDS[args.board], mhz=slowest))
    with pseudo_terminal(board.exchange, lambda: board.busy) as port, suppress(KeyboardInterrupt):
        print(f"serial:{port}", flush=True)
        note(f"Give that as --backend to use this simulated {args.board}. Ctrl-C ends it.")
        signal.pause()
    return 0
