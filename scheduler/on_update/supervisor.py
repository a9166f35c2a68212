"""Runs one program, and ends it and its children at the time-out or when `on-update` is gone.

This is a process of its own, so that even a killed `on-update` leaves no program running. It is
started as a script, and imports only the standard library.

    supervisor.py CHANNEL LOCK_FILE TIMEOUT PROGRAM [ARG...]

CHANNEL is a socket's descriptor. When its other end closes, the program is ended. The last thing
written to it is `SUCCESS`, or the cause of the failure.
"""

import contextlib
import fcntl
import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

SUCCESS = "successful"
_GRACE_SECONDS = 5.0
_POLL_SECONDS = 0.02
_PR_SET_CHILD_SUBREAPER = 36


def _adopt_orphans() -> None:
    """On Linux, a child whose parent has exited then stays among our descendants."""
    with contextlib.suppress(ImportError, AttributeError, OSError):
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _living_descendants() -> list[int]:
    """Finds children that have left the program's process group. Empty where there is no /proc."""
    children: dict[int, list[int]] = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError, ValueError):
            state, parent = (folder / "stat").read_bytes().rpartition(b")")[2].split()[:2]
            if state != b"Z":
                children.setdefault(int(parent), []).append(int(folder.name))
    found = [os.getpid()]
    for process in found:
        found += children.pop(process, [])
    return found[1:]


def _signal_all(program: subprocess.Popen[bytes], number: int) -> bool:
    """Return whether any process was left to get the signal."""
    _has_ended(program)
    reached = False
    for process in [-program.pid, *_living_descendants()]:
        with contextlib.suppress(OSError):
            if process < 0 or os.getpgid(process) != program.pid:
                os.kill(process, number)
                reached = True
    return reached


def _has_ended(program: subprocess.Popen[bytes]) -> bool:
    """Collects adopted children too, which would otherwise stay as zombies."""
    with contextlib.suppress(ChildProcessError):
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] == program.pid:
                program.returncode = os.waitstatus_to_exitcode(ended[1])
    return program.returncode is not None


def _end(program: subprocess.Popen[bytes]) -> None:
    _signal_all(program, signal.SIGTERM)
    # Signal 0 only asks who is left. SIGKILL is repeated for a child that was started meanwhile.
    for number in (0, signal.SIGKILL):
        deadline = time.monotonic() + _GRACE_SECONDS
        while _signal_all(program, number) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)


def _run(channel: int, timeout: float, command: list[str]) -> str:
    signals, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake)
    for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)
    _adopt_orphans()
    try:
        program = subprocess.Popen(command, process_group=0)
    except OSError as error:
        return f"cannot start the program ({error.strerror})"
    deadline = time.monotonic() + timeout
    while not _has_ended(program):
        if (left := deadline - time.monotonic()) <= 0:
            _end(program)
            return f"the program did not end within {timeout:g} s; raise --timeout if it needs more"
        ready = select.select([channel, signals], [], [], min(left, 3600))[0]
        told_to_stop = signals in ready and set(os.read(signals, 4096)) != {signal.SIGCHLD}
        if told_to_stop or (channel in ready and not _has_ended(program)):
            _end(program)
            return "on-update was stopped while the program ran"
    if program.returncode < 0:
        return f"the program was ended by signal {-program.returncode}"
    return f"the program exited with status {program.returncode}" if program.returncode else SUCCESS


def _main(channel: str, lock_file: str, timeout: str, *command: str) -> None:
    with Path(lock_file).open("a") as lock:
        # After a crash, the program that ran before may still be ending.
        fcntl.flock(lock, fcntl.LOCK_EX)
        result = _run(int(channel), float(timeout), list(command))
    with contextlib.suppress(OSError):
        os.write(int(channel), result.encode())


if __name__ == "__main__":
    _main(*sys.argv[1:])
