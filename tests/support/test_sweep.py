"""Sweeps on local processes: same results on any number, and clean endings."""

import os
import signal
import subprocess
import sys
import threading
import warnings

import psutil
import pytest
from numpy.testing import assert_equal

from helpers import sweep_jobs as jobs
from helpers.processes import ended, hear_ctrl_c, soon
from quasichip.support.errors import InputError, QuasichipWarning, ToolError
from quasichip.support.sweep import Workers, sweep
from quasichip.support.sweep.jobs import perform

ONE, TWO = Workers(count=1), Workers(count=2)


def pids(results):
    return {int(result["pid"]) for result in results}


def test_results_do_not_depend_on_the_workers():
    expected = [jobs.draw(seed) for seed in range(11)]
    for workers in (ONE, None, 3):
        assert_equal(sweep(jobs.draw, range(11), workers), expected)


def test_one_job_or_one_worker_starts_no_process():
    assert sweep(jobs.where, [], TWO) == []
    assert pids(sweep(jobs.where, [0], TWO) + sweep(jobs.where, [0, 1], ONE)) == {os.getpid()}


def test_a_small_sweep_starts_processes_only_if_asked_to():
    assert pids(sweep(jobs.where, range(4), small=True)) == {os.getpid()}
    assert os.getpid() not in pids(sweep(jobs.where, range(4), 2, small=True))


def test_workers_are_reused_until_they_would_differ(tmp_path, monkeypatch):
    first = pids(sweep(jobs.where, range(4), TWO))
    assert os.getpid() not in first
    assert len(first.union(*(pids(sweep(jobs.where, range(4), TWO)) for _ in range(2)))) <= 2
    assert all(len(set(result["pids"])) == 1 for result in sweep(jobs.nested, [0, 1], TWO))
    monkeypatch.chdir(tmp_path)
    assert sweep(jobs.where, [0, 1], TWO)[0]["folder"] == str(tmp_path)
    assert not any(map(psutil.pid_exists, first))


@pytest.mark.parametrize(
    ("workers", "kind"), [(ONE, InputError), (TWO, InputError), (TWO, ToolError)]
)
def test_errors_come_home(workers, kind):
    with pytest.raises(kind, match=r"^no good$"):
        sweep(jobs.fail, [None, kind("no good"), None], workers)


@pytest.mark.parametrize("workers", [ONE, TWO])
def test_each_warning_comes_home_once(workers):
    with pytest.warns(QuasichipWarning) as caught:
        sweep(jobs.warn, ["a", "b", "a", "a"], workers)
    assert sorted(str(warning.message) for warning in caught) == ["a", "b"]


def test_threads_keep_their_own_warnings():
    before, seen = warnings.showwarning, {}
    threads = [
        threading.Thread(target=lambda t=text: seen.update({t: perform(jobs.warn, t).cautions}))
        for text in "abcd"
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert seen == {text: [(text, QuasichipWarning)] for text in "abcd"}
    assert warnings.showwarning is before


def test_a_killed_worker_costs_nothing(tmp_path):
    results = sweep(jobs.die, [(tmp_path / "died", seed) for seed in range(8)], TWO)
    assert (tmp_path / "died").exists()
    assert_equal(results, [jobs.draw(seed) for seed in range(8)])


def test_a_job_that_always_kills_its_worker_is_reported():
    with pytest.raises(ToolError, match="died twice"):
        sweep(jobs.die, [(None, seed) for seed in range(5)], TWO)


@pytest.mark.parametrize(
    "options",
    [{"count": 0}, {"count": 1.5}, {"count": 2, "scheduler": "x"}, {"scheduler": 2}, {"resume": 2}],
)
def test_bad_workers_are_refused(options):
    with pytest.raises(InputError, match="workers"):
        Workers(**options)


@pytest.mark.parametrize("workers", [0, -1, True, 2.0, "2", [2]])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers"):
        sweep(jobs.draw, [], workers)


# No `__main__` guard, and the function lives in the script, as it would in a notebook.
SCRIPT = """
import subprocess, sys
from pathlib import Path
from quasichip.support.sweep import Workers, sweep

def job(number):
    with open("calls", "a") as log:
        print(number, file=log)
    if number >= 2 and not Path("go").exists():
        child = subprocess.Popen(["sleep", "600"], start_new_session=True)
        try:
            Path(f"busy{number}").touch()
            child.wait()
        finally:
            child.kill()
    return {"square": number**2}

try:
    print([int(r["square"]) for r in sweep(job, range(6), Workers(count=2, resume="parts"))])
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_script_leaves_no_process_and_resumes(tmp_path, number):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=hear_ctrl_c,
    ) as script:
        try:
            soon(lambda: len([*tmp_path.glob("busy*"), *tmp_path.glob("parts/*.npz")]) == 4, 60)
            family = psutil.Process(script.pid).children(recursive=True)
            # A terminal sends Ctrl-C to the whole group.
            (os.killpg if number == signal.SIGINT else os.kill)(script.pid, number)
            complaints = script.communicate(timeout=60)[1]
        finally:
            script.kill()
    soon(lambda: ended(family), 60)
    assert "Traceback" not in complaints
    if number == signal.SIGINT:
        assert (script.returncode, complaints) == (130, "")

    (tmp_path / "go").touch()
    (tmp_path / "calls").unlink()
    again = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (again.stdout, again.stderr) == ("[0, 1, 4, 9, 16, 25]\n", "")
    assert sorted((tmp_path / "calls").read_text().split()) == ["2", "3", "4", "5"]
