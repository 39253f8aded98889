"""The link to a board on a serial port."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
import serial
from serial.tools.list_ports import comports

from ..model.errors import InputError, QuasichipError, ToolError
from ..rtl.protocol import BAUD
from .bridge_link import BridgeLink
from .link import Packed

_READ_SECONDS = 0.02
_WRITE_SECONDS = 5.0
_LONGEST_PAUSE = 0.05


class SerialLink(BridgeLink):
    """Opens `port`, such as /dev/ttyUSB0, and locks other hosts out of it until it is closed."""

    patience = 100
    """About five seconds of pauses."""

    def __init__(self, port: str) -> None:
        try:
            self._port = serial.Serial(
                port, BAUD, timeout=_READ_SECONDS, write_timeout=_WRITE_SECONDS, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise _cannot_open(port, error) from None
        self._pause = 0.0
        self._last = np.empty(0, np.uint64)
        try:
            # An FTDI part otherwise sits on the end of each answer for 16 ms.
            with suppress(AttributeError, NotImplementedError, ValueError):
                self._port.set_low_latency_mode(True)
            super().__init__(port)
        except BaseException:
            self.close()
            raise

    def transfer(self, accesses: Packed) -> Packed:
        """Make the accesses, and return an answer for each."""
        polling = np.array_equal(accesses, self._last)
        self._pause = min(1.25 * self._pause + 0.001, _LONGEST_PAUSE) if polling else 0.0
        self._last = accesses
        return super().transfer(accesses)

    def wait(self) -> None:
        """Pause, for longer the more often the driver has asked the same thing in a row."""
        time.sleep(self._pause)

    def close(self) -> None:
        """Release the port."""
        self._port.close()

    def _send(self, data: bytes) -> None:
        with self._in_use():
            self._port.write(data)

    def _listen(self, seconds: float) -> Iterator[bytes]:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            with self._in_use():
                chunk = self._port.read(1)
                chunk += self._port.read(self._port.in_waiting)
            yield chunk

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        if not self._port.is_open:
            raise ToolError("this back end has been closed: open a new one")
        try:
            yield
        except OSError as error:
            raise ToolError(f"lost the serial port {self.name}: {error}") from None


def _cannot_open(port: str, error: Exception) -> QuasichipError:
    code = getattr(error, "errno", None)
    if code in (errno.EAGAIN, errno.EBUSY):
        return ToolError(f"the serial port {port} is in use by another program")
    if code == errno.EACCES:
        return ToolError(
            f"no permission to open {port}"
            " (on Debian or Ubuntu: sudo adduser $USER dialout, then log in again)"
        )
    cause = os.strerror(code) if code else error
    others = ", ".join(sorted(found.device for found in comports() if found.vid)) or "none"
    return InputError(f"cannot open {port} as a serial port: {cause} (USB serial ports: {others})")
