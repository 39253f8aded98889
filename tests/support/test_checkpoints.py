"""Resuming a sweep: what is reused, what never is, and what damage costs."""

import errno
import os
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_equal

from helpers import sweep_jobs as jobs
from quasichip.model.die import Die
from quasichip.model.network import Network, Oscillator, Route, Unit
from quasichip.support.errors import InputError, QuasichipWarning
from quasichip.support.sweep import Workers, sweep
from quasichip.support.sweep.checkpoints import fingerprint


@pytest.fixture
def run(tmp_path):
    """Runs a resumable sweep, checks its results, and returns the seeds that it had to compute."""

    def run(seeds):
        log = tmp_path / "log"
        log.write_text("")
        workers = Workers(count=1, resume=tmp_path / "parts")
        results = sweep(jobs.logged, [(log, seed) for seed in seeds], workers)
        assert_equal(results, [jobs.draw(seed) for seed in seeds])
        return [int(seed) for seed in log.read_text().split()]

    return run


def test_only_new_jobs_are_run(run):
    assert run([0, 1, 2]) == [0, 1, 2]
    assert run([0, 1, 2]) == []
    assert run([5, 2, 0, 7]) == [5, 7]


def test_warnings_are_given_again_on_resuming(tmp_path):
    for _ in range(2):
        with pytest.warns(QuasichipWarning, match="beware"):
            sweep(jobs.warn, ["beware"], Workers(resume=tmp_path))


def rewrite(path, **changes):
    with np.load(path) as kept:
        members = dict(kept) | changes
    np.savez(path, **members)


def flip_a_result_bit(path):
    data = bytearray(path.read_bytes())
    data[data.index(jobs.draw(4)["draws"].tobytes())] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-40]),
        flip_a_result_bit,
        partial(rewrite, format=2),
        partial(rewrite, key="another job's"),
        partial(rewrite, **{"result.draws": np.array([{"a pickle"}])}),
    ],
)
def test_a_damaged_part_is_computed_again(run, tmp_path, damage):
    run([4])
    damage(*(tmp_path / "parts").iterdir())
    with pytest.warns(QuasichipWarning, match="damaged"):
        assert run([4]) == [4]
    assert run([4]) == []


def test_a_full_disk_costs_only_the_checkpoints(run, tmp_path, monkeypatch):
    def no_room(file, **_):
        file.write(b"PK")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(np, "savez", no_room)
    with pytest.warns(QuasichipWarning, match="No space left") as caught:
        assert run([0, 1, 2]) == [0, 1, 2]
    assert len(caught) == 1
    assert not any((tmp_path / "parts").iterdir())


def test_a_bad_folder_is_refused_before_any_job(run, tmp_path):
    (tmp_path / "parts").touch()
    with pytest.raises(InputError, match="not a folder"):
        run([0])
    assert not (tmp_path / "log").read_text()


def network(period=5, input_=0):
    return Network([Unit("a", oscillators=[Oscillator(period)])], [Route("a", 0, "a", input_)])


def test_keys_follow_content_not_history():
    used, name = network(), "die" * 2
    assert used.ports == 2
    same = fingerprint(jobs.draw, (used, Die.uniform(1), name, name, {1, 9}))
    assert same == fingerprint(
        jobs.draw, (network(), Die.uniform(1), name, "DIEDIE".lower(), {9, 1})
    )


def test_different_work_has_different_keys():
    def scaled(factor):
        return lambda job: {"x": factor * job}

    big = np.zeros(100_000)
    contents = [1, 1.0, "1", (1,), [1], {"a": 1}, {"a": 2}, big, big.reshape(2, -1)]
    contents += [np.where(np.arange(len(big)) == 50_000, 1e-300, big), big.astype(np.int64)]
    contents += [network(), network(period=6), network(input_=1), Die.uniform(1), Die.uniform(2)]
    functions = [jobs.warn, scaled(2), scaled(3), partial(jobs.draw, 1), partial(jobs.draw, 2)]
    keys = [fingerprint(jobs.draw, job) for job in contents]
    keys += [fingerprint(function, 1) for function in functions]
    assert len(set(keys)) == len(keys)


def test_a_function_is_known_by_its_whole_file(tmp_path):
    def defined(text):
        path, names = tmp_path / "script.py", {}
        path.write_text(text)
        exec(compile(text, path, "exec"), names)
        return names["job"]

    texts = [f"SCALE = {scale}\ndef job(x): return SCALE * x" for scale in (2, 3, 2)]
    first, edited, again = (fingerprint(defined(text), 1) for text in texts)
    assert first == again != edited
    with pytest.raises(InputError, match="not defined in a file"):
        fingerprint(eval("lambda x: x"), 1)
