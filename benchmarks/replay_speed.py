"""How fast replay is, against a bare pass over the same files: `python -m benchmarks.replay_speed`.

It uses the grid trace under UPDATE_SCHEDULER_TRACES, or else generates one of that size and
layout. Each job is a process of its own, timed from start to exit. The exit status is 1 if a
target is missed.
"""

import argparse
import os
import random
import re
import resource
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

MOST_TIMES_BARE = 12
MOST_FOR_A_FLEET = 1.5
MOST_MEGABYTES = 400
MOST_FOR_TEN_TIMES = 12
GIVE_UP_SECONDS = 180

BARE = """
import csv, pathlib, sys
for path in pathlib.Path(sys.argv[1]).iterdir():
    with path.open(newline="") as file:
        for row in csv.reader(file):
            try:
                float(row[0])
            except (ValueError, IndexError):
                pass
"""
READ = """
import sys
from scheduler.replay.traces import ReadOptions, read_traces
read_traces(sys.argv[1:], ReadOptions(columns=("frequency",)))
"""
REPLAY = ["-m", "scheduler", "replay", "--policy", "oe-bcae", "--update-cost", "0.01", "--json"]
# With an update cost there is no search for a matching budget, so each slot is played once.
SHARING = [*REPLAY, "--column", "*", "--jobs", "1", "--budget"]
ASSETS, FLEET_SLOTS = 40, 240_000


Targets = dict[str, tuple[float, float]]
"""Each figure, and the most that it may be."""


@dataclass(frozen=True)
class Cost:
    cpu_seconds: float
    wall_seconds: float
    megabytes: float


def run(*arguments: str | Path) -> Cost:
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    resource.prlimit(process.pid, resource.RLIMIT_CPU, (GIVE_UP_SECONDS, GIVE_UP_SECONDS))
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode == -signal.SIGKILL:
        print(f"stopped, so its figures are too low: {' '.join(map(str, arguments))}")
    elif process.returncode:
        raise SystemExit(f"failed: {arguments}")
    wall = time.perf_counter() - began
    return Cost(usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss * 1024 / 1e6)


def best(jobs: dict[str, list[str | Path]], rounds: int) -> dict[str, Cost]:
    """Run the jobs in turns, so that a busy period falls on all. Noise only ever adds time."""
    costs = [{name: run(*arguments) for name, arguments in jobs.items()} for _ in range(rounds)]
    return {
        name: Cost(
            min(turn[name].cpu_seconds for turn in costs),
            min(turn[name].wall_seconds for turn in costs),
            max(turn[name].megabytes for turn in costs),
        )
        for name in jobs
    }


def generate_grid(folder: Path) -> Path:
    folder.mkdir()
    rng, drift = random.Random(1), 0.0
    for day in range(2, 15):
        with (folder / f"{day}.csv").open("w") as file:
            file.write("frequency,time,phase,d\n")
            for second in range(58_000 if day == 2 else 0, 86_400):
                drift = 0.995 * drift + rng.gauss(0, 0.002)
                clock = f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"
                file.write(f"{50 + drift:.3f},{day:02}.09.2024 {clock},{second % 360}.5,7.0\n")
    return folder


def ten_times(grid: Path, folder: Path) -> Path:
    """The same days in ten months. Replay leaves out the gaps between them."""
    folder.mkdir()
    for path in grid.iterdir():
        data = path.read_bytes()
        for month in range(1, 11):
            moved = re.sub(rb"\.09\.2024 ", b".%02d.2024 " % month, data)
            (folder / f"{month}-{path.name}").write_bytes(moved)
    return folder


def several_series(path: Path, count: int, rows: int) -> Path:
    rng, levels = random.Random(2), [0.0] * count
    with path.open("w") as file:
        file.write("time," + ",".join(f"s{number}" for number in range(count)) + "\n")
        for second in range(rows):
            levels = [0.995 * level + rng.gauss(0, 0.002) for level in levels]
            file.write(f"{1_700_000_000 + second},{','.join(f'{v:.4f}' for v in levels)}\n")
    return path


def compare(jobs: dict[str, list[str | Path]], rounds: int) -> list[Cost]:
    costs = best(jobs, rounds)
    for name, cost in costs.items():
        print(f"{name:28}{cost.cpu_seconds:8.2f}{cost.wall_seconds:8.2f}{cost.megabytes:9.0f}")
    return list(costs.values())


def grid_trace(scratch: Path) -> Path:
    traces = os.environ.get("UPDATE_SCHEDULER_TRACES")
    return Path(traces, "grid-frequency") if traces else generate_grid(scratch / "grid")


def against_bare(scratch: Path, rounds: int) -> Targets:
    grid = grid_trace(scratch)
    bare, _, replay = compare(
        {
            "bare csv.reader and float": ["-c", BARE, grid],
            "reading": ["-c", READ, grid],
            "replay": [*REPLAY, "--column", "frequency", grid],
        },
        rounds,
    )
    return {
        "replay, times bare": (replay.cpu_seconds / bare.cpu_seconds, MOST_TIMES_BARE),
        "replay, peak MB": (replay.megabytes, MOST_MEGABYTES),
    }


def fleet_against_single(scratch: Path, rounds: int) -> Targets:
    fleet = several_series(scratch / "fleet.csv", ASSETS, FLEET_SLOTS // ASSETS)
    single = several_series(scratch / "single.csv", 1, FLEET_SLOTS)
    _, one, many = compare(
        {
            "1 series, no budget": [*REPLAY, single],
            "1 series, a budget": [*SHARING, "20/10m", single],
            f"{ASSETS} series, a budget": [*SHARING, f"{20 * ASSETS}/10m", fleet],
        },
        rounds,
    )
    return {"a fleet, times one series": (many.cpu_seconds / one.cpu_seconds, MOST_FOR_A_FLEET)}


def long_against_short(scratch: Path, rounds: int) -> Targets:
    grid = grid_trace(scratch)
    large = ten_times(grid, scratch / "large")
    jobs: dict[str, list[str | Path]] = {
        "reading": ["-c", READ],
        "replay": [*REPLAY, "--column", "frequency"],
    }
    targets = {}
    for name, job in jobs.items():
        longer = f"{name}, ten times the rows"
        short, long = compare({name: [*job, grid], longer: [*job, large]}, rounds)
        targets[longer] = (long.cpu_seconds / short.cpu_seconds, MOST_FOR_TEN_TIMES)
    return targets


def all_cores_against_one(scratch: Path, rounds: int) -> Targets:
    wide = several_series(scratch / "wide.csv", count=8, rows=250_000)
    serial, parallel = compare(
        {
            "8 series, one process": [*REPLAY, "--column", "*", "--jobs", "1", wide],
            "8 series, all cores": [*REPLAY, "--column", "*", wide],
        },
        rounds,
    )
    speed_up = serial.wall_seconds / parallel.wall_seconds
    print(f"8 series: {speed_up:.2f} times as fast on {os.cpu_count()} cores, by the wall clock")
    return {}


PARTS = {
    "grid": against_bare,
    "fleet": fleet_against_single,
    "long": long_against_short,
    "cores": all_cores_against_one,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", action="append", choices=list(PARTS), help="default: all")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    print(f"{f'best of {args.rounds}':28}{'CPU s':>8}{'wall s':>8}{'peak MB':>9}")
    missed = False
    for part in args.part or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            for name, (figure, most) in PARTS[part](Path(scratch), args.rounds).items():
                missed |= figure > most
                verdict = "met" if figure <= most else "MISSED"
                print(f"{name}: {figure:.2f} (at most {most}: {verdict})", flush=True)
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
