"""The checks behind every public function's arguments."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

from quasichip.support import checks
from quasichip.support.errors import InputError

CHECKS = [
    (partial(checks.whole, low=0, high=9), np.int8(3), 3, [True, 3.0, 10, 10**5000]),
    (partial(checks.real, low=0), np.float32(0.5), 0.5, ["1", -1, np.inf, np.nan, 10**5000]),
    (checks.positive, 2, 2.0, ["1", 0, np.inf, np.nan]),
    (partial(checks.positive, infinite=True), np.inf, np.inf, [-np.inf]),
    (partial(checks.instance, kind=Path), Path("a"), Path("a"), ["a"]),
    (partial(checks.choice, options=("a", "b")), "b", "b", ["c", ["a"]]),
    (checks.several, range(2), (0, 1), ["ab", 3, np.array(3)]),
    (checks.file_path, b"a", Path("a"), [0, "a\0"]),
    (partial(checks.reals, dimensions=1), [1], [1.0], [1, ["1"], [np.nan], [[1], [1, 2]]]),
    (partial(checks.integers, low=0, high=9), [1], [1], [[1.5], [10], [[1], [1, 2]]]),
]


@pytest.mark.parametrize(("check", "given", "expected", "wrong"), CHECKS, ids=range(len(CHECKS)))
def test_a_check_returns_the_value_or_names_the_argument(check, given, expected, wrong):
    assert check("gain", given) == expected
    for value in [*wrong, None, object()]:
        with pytest.raises(InputError, match=r"^gain"):
            check("gain", value)
