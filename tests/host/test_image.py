"""Packing routes into words, and refusing what does not fit."""

from collections import defaultdict
from dataclasses import replace

import pytest

from quasichip.host.image import build_image
from quasichip.host.routes import pack_routes
from quasichip.model.fsm import FSM, counter
from quasichip.model.network import Network, Oscillator, Route, Unit
from quasichip.rtl import registers as reg
from quasichip.rtl.config import FULL, SMALL, Config
from quasichip.support.errors import InputError
from quasichip.tb.networks import random_network

TICKS = [Oscillator(5)]


def unpack(words, config):
    """The inputs that each (oscillator, port, target) gets, in order."""
    inputs, head = defaultdict(list), reg.ROUTE_HEAD.fields
    for number, (first, count) in enumerate(zip(words.first, words.count, strict=True)):
        for word in range(first, first + count):
            row, upper, high = (head.get(words.heads[word], n) for n in ("row", "upper", "high"))
            bits = sum(int(part) << 32 * k for k, part in enumerate(words.lanes[word]))
            for odd in (0, 1):
                for lane in range(config.lanes):
                    mine = bits >> (2 * odd * config.lanes + lane)
                    if mine & 1:
                        input_ = 2 * (high >> odd & 1) + (mine >> config.lanes & 1)
                        inputs[number, 2 * upper + odd, row * config.lanes + lane].append(input_)
    return inputs


@pytest.mark.parametrize("lanes", [2, 8, 16, 32, 128])
@pytest.mark.parametrize("seed", range(3))
def test_words_hold_every_route_in_order(lanes, seed):
    config = replace(FULL, lanes=lanes)
    network = random_network(seed, units=200, oscillators=30, routes=1500)
    expected = defaultdict(list)
    for source, port, target, input_, stream in network.routes.tolist():
        expected[network.first_oscillator[source] + stream, port, target].append(input_)
    assert unpack(pack_routes(network, network.routes, config), config) == expected


def test_ports_and_like_streams_share_their_words():
    units = [Unit("s", oscillators=TICKS * 3), *(Unit(f"t{k}") for k in range(31))]
    routes = [Route(0, p, t, p, s) for s in range(3) for p in (0, 1) for t in range(32)]
    network = Network(units, routes)
    words = pack_routes(network, network.routes, FULL)
    assert (len(words.heads), words.count.tolist()) == (1, [1, 1, 1])


def machine(states=2, inputs=1, port=0):
    return FSM([[0] * inputs] * states, [port] * states)


@pytest.mark.parametrize(
    ("units", "routes", "message"),
    [
        ([Unit(f"u{k}") for k in range(19)], [], "19 units and the chip has 16, 3 too few"),
        ([Unit("u", oscillators=TICKS * 16, hold=TICKS[0])], [], "17 oscillators .* 16, 1 too few"),
        ([Unit(f"u{k}", machine(k + 1)) for k in range(9)], [], "9 FSM tables .* 8, 1 too few"),
        ([Unit("u", counter(40))], [], "'u' needs 40 levels of depth .* 32, 8 too few"),
        ([Unit("u", machine(states=17))], [], "'u' needs 17 states"),
        ([Unit("u", machine(inputs=5))], [], "'u' needs 5 inputs"),
        ([Unit("u", machine(port=4))], [], "'u' needs 5 ports"),
        ([Unit("u", oscillators=TICKS)], [Route(0, 0, 0, 0)] * 70, "70 route words .* 6 too few"),
    ],
)
def test_a_network_that_does_not_fit_says_what_is_short(units, routes, message):
    with pytest.raises(InputError, match=message):
        build_image(Network(units, routes), SMALL)


def test_a_network_that_just_fits_fills_its_regions():
    units = [Unit(f"u{k}", machine(k % 8 + 9, 4, 3), TICKS) for k in range(16)]
    image = build_image(Network(units, [Route(0, 3, 15, 3)] * 64), SMALL)
    assert {region: len(words) for region, words in image.items()} == {
        region: region.size(SMALL) for region in reg.REGIONS if region is not reg.COUNT
    }


@pytest.mark.parametrize("sizes", [{"units": 100}, {"lanes": 2048}, {"tick_source": "dice"}])
def test_a_configuration_names_its_fault(sizes):
    with pytest.raises(ValueError, match=next(iter(sizes))):
        Config(**sizes)


def test_sizes_round_up():
    assert Config.for_units(2048) == FULL
    assert [Config.for_units(n).units for n in (1, 4, 5, 111)] == [4, 4, 8, 128]
