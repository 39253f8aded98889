"""Frames and bursts, apart from any line."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from quasichip.host import frames
from quasichip.host.link import WAIT_IDLE, reads, value_reads, writes
from quasichip.rtl.protocol import ANSWER_WORDS, BURST, COMMANDS, REQUEST_WORDS, WAIT
from quasichip.rtl.registers import VALUE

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


runs = st.tuples(st.booleans(), st.sampled_from([0, 1, 2, 300, COMMANDS - 1]), st.integers(1, 300))


@quick
@given(st.lists(runs, min_size=1, max_size=8), st.integers(1, 2))
def test_a_request_fits_and_spells_its_accesses(runs, stride):
    parts = [
        (write, (first + stride * np.arange(count)) % COMMANDS) for write, first, count in runs
    ]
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


def serve(body, memory):
    """The words that a bridge of version 2 reads for a request with no writes."""
    words = []
    for burst in body.tolist():
        address, count = BURST.get(burst, "address"), BURST.get(burst, "further") + 1
        if address < COMMANDS:
            words += memory[address - VALUE.address :][:count].tolist()
        elif burst != WAIT:
            number = int("".join(map(str, memory[address - COMMANDS :][:count] & 1)), 2)
            words += [number >> shift & 2**32 - 1 for shift in reversed(range(0, count, 32))]
    return np.array(words, np.uint32)


looks = st.tuples(st.integers(0, 3), st.sampled_from([1, 31, 33, 129, 5000]), st.booleans())


@quick
@given(st.lists(looks | st.none(), min_size=1, max_size=8))
def test_packed_values_plain_reads_and_waits_each_get_their_own_answer(parts):
    memory = np.random.default_rng(0).integers(2**32, size=6000)
    accesses, expected = [], []
    for part in parts:
        if part is None:
            accesses, expected = [*accesses, WAIT_IDLE], [*expected, 0]
        else:
            units, binary = part[0] + np.arange(part[1]), part[2]
            accesses += value_reads(units, binary).tolist()
            expected += (memory[units] & (1 if binary else -1)).tolist()
    accesses = np.array(accesses, np.uint64)
    body, count = frames.bursts(accesses)
    words = serve(body, memory)
    assert len(words) <= ANSWER_WORDS
    assert frames.answers(accesses[:count], words, count).tolist() == expected[:count]
    assert frames.answers(accesses[:count], np.append(words, 0), count) is None
