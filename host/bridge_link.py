"""The host's half of the serial protocol: each request takes effect once, however bad the line."""

import secrets
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from ..model.errors import ToolError
from ..rtl import protocol
from ..rtl.protocol import HEADER, TRAILER, Outcome
from . import frames
from .frames import Words
from .link import REFUSED, WRITE, Link, Packed


class BridgeLink(Link):
    """Talks to the bridge called `name`, over a line that may corrupt, drop and repeat bytes.

    `retries` counts the requests that had to be sent again.
    """

    timeouts: tuple[float, ...] = (0.25, 0.25, 0.25, 0.25, 0.5, 0.5, 1, 1, 2)
    """The seconds that each attempt waits. The longest exchange is on the line for 0.04."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.retries = 0
        # No answer that is left over from another host can pass for one of ours.
        self._session, self._sequence = (
            secrets.randbits(HEADER.widths[field]) for field in ("session", "sequence")
        )
        self._in_doubt = False
        self._ask(np.empty(0, np.uint32), opens=True)

    @abstractmethod
    def _send(self, data: bytes) -> None:
        """Put bytes on the line."""

    @abstractmethod
    def _listen(self, seconds: float) -> Iterator[bytes]:
        """Yield bytes as they arrive, for about that long."""

    def transfer(self, accesses: Packed) -> Packed:
        """Make the accesses, and return an answer for each."""
        answers = np.zeros(len(accesses), np.uint64)
        done = 0
        while done < len(accesses):
            body, asked = frames.bursts(accesses[done:])
            words, made, outcome = self._ask(body)
            reads = done + np.flatnonzero(accesses[done : done + made] < WRITE)
            refused = outcome == Outcome.REFUSED and made < asked
            if len(reads) != len(words) or not (
                refused or (made, outcome) == (asked, Outcome.DONE)
            ):
                raise ToolError(f"{self.name} gave an answer that does not fit its request")
            answers[reads] = words
            if refused:
                answers[done + made] = REFUSED
            done += made + refused
        return answers

    def _ask(self, body: Words, *, opens: bool = False) -> tuple[Words, int, int]:
        """Returns the words that were read, how many accesses were made, and the outcome."""
        if self._in_doubt:
            raise ToolError("this back end has been interrupted or has failed: open a new one")
        self._in_doubt = True
        self._sequence = (self._sequence + 1) % 2 ** HEADER.widths["sequence"]
        header = HEADER.pack(sequence=self._sequence, session=self._session, opens=opens)
        answer = self._exchange(header, body)
        made, outcome, version = (TRAILER.get(int(answer[-1]), name) for name in TRAILER.widths)
        if version != protocol.VERSION:
            raise ToolError(
                f"{self.name} speaks version {version} of the serial protocol, and this host speaks"
                f" {protocol.VERSION}: upgrade quasichip, or build the bitstream again"
            )
        if outcome == Outcome.NO_SESSION:
            raise ToolError(f"the board on {self.name} was reset, or used by another host")
        self._in_doubt = False
        return answer[1:-1], made, outcome

    def _exchange(self, header: int, body: Words) -> Words:
        request = frames.encode(np.append(header, body))
        for timeout in self.timeouts:
            self._send(request)
            for answer in frames.decode(self._listen(timeout)):
                if len(answer) > 1 and answer[0] == header | HEADER.pack(answer=1):
                    return answer
            self.retries += 1
        advice = (
            "is this the board's port, and is it programmed with quasichip's bitstream?"
            if HEADER.get(header, "opens")
            else "the board has stopped, or the line is too noisy"
        )
        raise ToolError(f"no valid answer from {self.name} in {len(self.timeouts)} tries: {advice}")
