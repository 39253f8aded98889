"""cocotb benches, with their drivers, monitors and scoreboard."""

import json
import os
from typing import Any

SETTINGS_VARIABLE = "QUASICHIP_BENCH"


class Message:
    """The first byte of each request to `server`, and of each answer."""

    TRANSFER, WAIT, RESET = b"T", b"W", b"R"
    OK, FAILED = b"+", b"-"


def settings() -> Any:
    """What the launcher has told this bench."""
    return json.loads(os.environ[SETTINGS_VARIABLE])
