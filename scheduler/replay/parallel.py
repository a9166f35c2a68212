"""Jobs spread over the cores, under one progress bar."""

import multiprocessing
import os
import shutil
import signal
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.sharedctypes import Synchronized
from typing import Any, TypeVar

from tqdm import tqdm

from scheduler.errors import UsageError

Job = TypeVar("Job")
Result = TypeVar("Result")

_REDRAW_SECONDS = 0.2
_listeners: list[Callable[[int], object]] = []


def advance(slots: int) -> None:
    """Move the bar on, from inside a job. Call it every few thousand slots, not at each."""
    for listener in _listeners:
        listener(slots)


def progress_bar(description: str, slots: int | None) -> "tqdm[Any]":
    """A bar that shows only on a terminal, and only once the work has proved long."""
    # Its monitor thread would make forking unsafe.
    tqdm.monitor_interval = 0
    # Left to itself it draws nothing on a terminal that reports no size, as in some containers.
    columns, lines = shutil.get_terminal_size()
    return tqdm(
        desc=description,
        total=slots,
        unit=" slots",
        unit_scale=True,
        ncols=columns - 1,
        nrows=lines,
        delay=0.5,
        leave=False,
        disable=not sys.stderr.isatty(),
    )


def parallel_map(
    function: Callable[[Job], Result],
    jobs: Sequence[Job],
    *,
    description: str,
    slots: int | None,
    workers: int | None = None,
) -> list[Result]:
    """Return `function(job)` for each job, in order. All three must be fit to pickle.

    `slots` is what the jobs' calls to `advance` add up to, if that is known. `workers` is one a
    core by default.
    """
    workers = min(workers or _cores(), len(jobs))
    with progress_bar(description, slots) as bar:
        if workers > 1:
            return _in_processes(function, jobs, workers, bar)
        _listeners.append(bar.update)
        try:
            return [function(job) for job in jobs]
        finally:
            _listeners.pop()


def _cores() -> int:
    # A container may be allowed fewer cores than the machine has.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_processes(
    function: Callable[[Job], Result], jobs: Sequence[Job], workers: int, bar: "tqdm[Any]"
) -> list[Result]:
    done = multiprocessing.Value("q", 0)
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(done,)) as pool:
        try:
            futures = [pool.submit(function, job) for job in jobs]
            pending = set(futures)
            while pending:
                finished, pending = wait(pending, _REDRAW_SECONDS, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                bar.update(done.value - bar.n)
            return [future.result() for future in futures]
        except BrokenProcessPool:
            raise UsageError(
                "a worker process was killed, most likely for lack of memory; try --jobs 1"
            ) from None
        except BaseException:
            # Otherwise an error or Ctrl-C would wait for every job that has begun.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _start_worker(done: "Synchronized[int]") -> None:
    def count(slots: int) -> None:
        with done.get_lock():
            done.value += slots

    # Ctrl-C reaches the whole process group, and the parent answers for all.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _listeners[:] = [count]
