"""What Linux says of a process."""

import time
from pathlib import Path


def cpu_seconds(pid):
    """User and system time of all its threads."""
    return time.clock_gettime((~pid << 3) | 2)  # The process's own CPU clock.


def _field(pid, file, name):
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name))


def resident_megabytes(pid):
    return _field(pid, "status", "VmRSS") * 1024 / 1e6


def bytes_written(pid):
    """What reaches the block layer: whole pages, not just the bytes given to write()."""
    return _field(pid, "io", "write_bytes")


def wait_until_idle(pid, seconds=0.004):
    while True:
        before = cpu_seconds(pid)
        time.sleep(seconds)
        tasks = Path(f"/proc/{pid}/task").glob("*/stat")
        states = {task.read_text().rpartition(")")[2].split()[0] for task in tasks}
        if states == {"S"} and cpu_seconds(pid) - before < seconds / 20:
            return
