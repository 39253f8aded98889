"""Tests that need more than a program on PATH."""

import os

import pytest

from quasichip.support.errors import ToolError


def need(find, *args):
    """What `find` returns. If its tool is missing, skip with its message; in CI, fail."""
    try:
        return find(*args)
    except ToolError as error:
        return (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
