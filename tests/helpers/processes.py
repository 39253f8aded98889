"""Starting, watching and waiting for other processes."""

import signal
import time

import psutil


def hear_ctrl_c():
    """A `preexec_fn`: a shell without job control starts background commands deaf to Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def soon(condition, seconds=300):
    """What `condition` gives once it is true. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def ended(processes):
    def gone(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(gone, processes))
