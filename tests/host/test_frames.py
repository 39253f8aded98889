"""Frames and bursts, apart from any line."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from quasichip.host import frames
from quasichip.host.link import reads, writes
from quasichip.rtl.protocol import ANSWER_WORDS, BURST, REQUEST_WORDS

quick = settings(derandomize=True, deadline=None, max_examples=60, database=None)
awkward = st.lists(st.sampled_from([0x7E, 0x7D, 0x5E, 0x5D, 0x0A, 0]), min_size=4, max_size=4)
words = st.lists(awkward.map(int.from_bytes) | st.integers(0, 2**32 - 1), min_size=1, max_size=20)


def decoded(*chunks):
    return [frame.tolist() for frame in frames.decode(chunks)]


def test_the_bytes_of_a_frame_are_fixed():
    assert frames.encode([0x027D7E01]).hex(" ") == "7e 01 7d 5e 7d 5d 02 b4 9b 08 b3 7e"


@quick
@given(words, words, st.binary(max_size=30), st.integers(0, 200))
def test_frames_are_found_among_noise_however_the_bytes_arrive(first, second, noise, split):
    line = noise + frames.encode(first) + noise + frames.encode(second)
    assert decoded(line[:split], b"", line[split:]) == [first, second]


def test_no_damage_to_one_byte_gives_another_frame():
    sent = [0x7E7D0000, 0, 0x12345E7D]
    frame = frames.encode(sent)
    for k, byte in enumerate(frame):
        for middle in ([], [byte, byte], *([other] for other in range(256))):
            assert decoded(frame[:k] + bytes(middle) + frame[k + 1 :]) in ([], [sent])


def expand(body):
    accesses, rest = [], body.tolist()
    while rest:
        burst = rest.pop(0)
        addresses = BURST.get(burst, "address") + np.arange(BURST.get(burst, "further") + 1)
        if BURST.get(burst, "write"):
            accesses += writes(addresses, [rest.pop(0) for _ in addresses]).tolist()
        else:
            accesses += reads(addresses).tolist()
    return accesses


runs = st.tuples(st.booleans(), st.sampled_from([0, 1, 2, 300, 2**24 - 1]), st.integers(1, 300))


@quick
@given(st.lists(runs, min_size=1, max_size=8), st.integers(1, 2))
def test_a_request_fits_and_spells_its_accesses(runs, stride):
    parts = [(write, (first + stride * np.arange(count)) % 2**24) for write, first, count in runs]
    accesses = np.concatenate([writes(a, 2**32 - 1 - a) if w else reads(a) for w, a in parts])
    body, count = frames.bursts(accesses)
    assert count > 0
    assert expand(body) == accesses[:count].tolist()
    assert len(body) <= REQUEST_WORDS
    assert np.count_nonzero(accesses[:count] < 2**56) <= ANSWER_WORDS


def test_consecutive_addresses_cost_one_word_in_128():
    addresses = np.arange(1000)
    assert [
        (len(b), n) for b, n in map(frames.bursts, (writes(addresses, 0), reads(addresses)))
    ] == [
        (REQUEST_WORDS, REQUEST_WORDS - 2),
        (2, ANSWER_WORDS),
    ]
