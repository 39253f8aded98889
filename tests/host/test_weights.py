"""Packing weights into row words and pair words."""

from dataclasses import replace

import numpy as np
import pytest

from quasichip.host.image import build_image, route_words, shortage
from quasichip.host.weights import pack_weights
from quasichip.model.network import Network, Oscillator, Route, Unit
from quasichip.rtl import registers as reg
from quasichip.rtl.config import FULL, SMALL
from quasichip.support.errors import InputError
from quasichip.tb.networks import random_threshold_network


def network_of(units, weights):
    made = [Unit(f"u{k}", oscillators=[Oscillator(5)], bias=0) for k in range(units)]
    return Network(made, weights=weights)


def symmetric(units, edges, largest, scale=1):
    """A random graph with this many edges, whose weights are not 0."""
    rng = np.random.default_rng([units, edges])
    every = np.column_stack(np.triu_indices(units, 1))
    ends = every[rng.choice(len(every), edges, replace=False)]
    amounts = rng.choice([-scale, scale], edges) * rng.integers(1, largest + 1, edges)
    return network_of(units, np.column_stack([np.vstack([ends, ends[:, ::-1]]), [*amounts] * 2]))


def unpack(words, config):
    """The matrix of weights, read as docs/registers.md says."""
    matrix = np.zeros((len(words.count),) * 2, dtype=np.int64)
    for source, (first, count) in enumerate(zip(words.first, words.count, strict=True)):
        for k in range(count):
            word = first + (k // config.pairs if words.paired[source] else k)
            bits = sum(int(part) << 32 * n for n, part in enumerate(words.lanes[word]))
            place, row = words.heads[word] % 8, words.heads[word] // 8
            digits = {row * config.lanes + n: bits >> 4 * n & 15 for n in range(config.lanes)}
            if words.paired[source]:
                pair = (bits >> k % config.pairs * config.pair_bits) % 2**config.pair_bits
                digits = {pair >> 4: pair & 15}
            for target, digit in digits.items():
                if digit:
                    matrix[source, target] += ((digit ^ 8) - 8) * 16**place * 2**words.shift
    return matrix


@pytest.mark.parametrize("room", [0, 120, 10**6])
@pytest.mark.parametrize(("units", "lanes"), [(2048, 2), (2048, 8), (2048, 32), (8192, 128)])
def test_words_hold_every_weight(units, lanes, room):
    config = replace(FULL, units=units, lanes=lanes)
    for seed in (1, 4):
        network = random_threshold_network(seed, units=300, weights=150, share=1)
        expected = np.zeros((300, 300), dtype=np.int64)
        rows = network.weights
        np.add.at(expected, (rows["source"], rows["target"]), rows["weight"])
        assert (unpack(pack_weights(network, config, room=room), config) == expected).all()


@pytest.mark.parametrize(
    ("weight", "words"),
    [(0, 0), (7, 1), (-7, 1), (9, 2), (119, 2), (1911, 3), (30583, 4), (-30583, 4), (32767, 3)],
)
@pytest.mark.parametrize("repeats", [1, 8])
def test_a_weight_takes_a_word_for_each_digit_after_its_power_of_two(weight, words, repeats):
    packed = pack_weights(network_of(2, [(0, 1, weight)] * repeats), FULL, room=100)
    assert packed.count.tolist() == [words, 0]
    assert unpack(packed, FULL)[0, 1] == weight * repeats


def test_pair_words_are_used_only_as_far_as_they_must_be():
    network = symmetric(400, 2000, 1)
    rows, least = (pack_weights(network, FULL, room=room) for room in (10**6, 0))
    assert not rows.paired.any()
    room = (len(rows.heads) + len(least.heads)) // 2
    mixed = pack_weights(network, FULL, room=room)
    assert room - 13 < len(mixed.heads) <= room
    assert rows.count.sum() < mixed.count.sum() < (rows.count.sum() + least.count.sum()) / 2


@pytest.mark.parametrize(
    ("units", "edges", "largest", "scale"),
    [(800, 19176, 1, 512), (2000, 19990, 1, 1024), (250, 31125, 2000, 1)],
    ids=["as G1", "as G22", "dense"],
)
def test_benchmark_sizes_fit_the_default_chip(units, edges, largest, scale):
    assert shortage(symmetric(units, edges, largest, scale), FULL) is None


def test_shortage_says_what_a_chip_lacks():
    network = symmetric(16, 120, 100)
    needed = route_words(network, SMALL)
    lacking = f"it needs {needed} route words and the chip has 64, {needed - 64} too few"
    assert shortage(network, SMALL) == lacking
    plain = replace(FULL, threshold_units=False)
    assert shortage(network, plain) == "it needs threshold units and the chip has none"
    with pytest.raises(InputError, match="does not fit the chip: it needs threshold units"):
        build_image(network, plain)


def test_words_are_counted_for_more_units_than_the_chip_has():
    units = [Unit(f"u{k}", oscillators=[Oscillator(5)]) for k in range(64)]
    routes = [Route(k, 0, (k + 16 * n) % 64, 0) for k in range(2) for n in range(4)]
    assert route_words(Network(units, routes), SMALL) == 8
    assert route_words(network_of(64, [(0, k, 1) for k in range(64)]), SMALL) == 16


def test_only_a_network_with_threshold_units_touches_their_registers():
    optional = {*reg.THRESHOLD_REGIONS, reg.THRESHOLD_OPTIONS, reg.TEMPERATURE}
    assert optional < set(build_image(network_of(2, ()), SMALL))
    assert not optional & set(build_image(Network([Unit("u")]), SMALL))


def test_a_threshold_unit_cannot_be_remote():
    with pytest.raises(InputError, match="'u1' is a threshold unit, so it cannot be remote"):
        build_image(network_of(2, ()), SMALL, remote=np.array([False, True]))
