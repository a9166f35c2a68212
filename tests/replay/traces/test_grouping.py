"""Tables are split where the rows show several series, and nowhere else."""

import math
import random
from itertools import accumulate

import pytest

from tests.support.trace_rows import EPOCH, slots

SEEDS = range(4)


def walk(rng, count, start=0.0, step=0.2):
    return [
        round(v, 3) for v in accumulate((rng.gauss(0, step) for _ in range(count)), initial=start)
    ][1:]


def at_random(rng, count, mean=60):
    return list(accumulate(rng.expovariate(1 / mean) + 0.01 for _ in range(count)))


# The times of the rows of the nth of several sources.
SCHEDULES = {
    "together": lambda rng, n, of: [60 * k for k in range(40)],
    "in rounds": lambda rng, n, of: [60 * k + 0.3 * n + rng.uniform(0, 0.1) for k in range(40)],
    "in even turns": lambda rng, n, of: [60 * k + 60 * n / of for k in range(40)],
    "at different rates": lambda rng, n, of: [60 * (1 + 4 * n) * k + 7 * n for k in range(40)],
    "with rows lost": lambda rng, n, of: [60 * k + 2 * n for k in range(60) if rng.random() < 0.9],
    "at random": lambda rng, n, of: at_random(rng, 80),
    "daily": lambda rng, n, of: [86400 * k for k in range(40)],
}


def several(rng, schedule, labels, apart=20):
    """Rows of (time, label, value) in the order of time."""
    rows = []
    for n, label in enumerate(labels):
        times = SCHEDULES[schedule](rng, n, len(labels))
        values = walk(rng, len(times), 50 + apart * n)
        rows += [(round(EPOCH + t, 3), label, v) for t, v in zip(times, values, strict=True)]
    return sorted(rows, key=lambda row: row[0])


def counts(rows):
    labels = [str(row[1]) for row in rows]
    return {label: labels.count(label) for label in labels}


def used(found):
    return {name.split()[0]: series.rows_used for name, series in found.items()}


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize(
    "labels", [[7, 3], [0.5, 1.5], [101, 102, 205, 206, 310], ["Küche", "Bad", "Flur"]]
)
@pytest.mark.parametrize("columns", [(), ("Wert",), ("*",)])
def test_series_are_told_apart_by_a_column_of_any_name(read_all, schedule, labels, columns):
    for seed in SEEDS:
        rows = several(random.Random(seed), schedule, labels)
        lines = ["Wert;Zeit;Messstelle", *(f"{v};{t};{label}" for t, label, v in rows)]
        assert used(read_all(lines, columns=columns)) == counts(rows)


@pytest.mark.parametrize("schedule", ["together", "in rounds", "at different rates"])
@pytest.mark.parametrize("order", ["by time", "newest first", "by label"])
def test_the_times_alone_tell_apart_series_with_like_values(read_all, schedule, order):
    rows = several(random.Random(0), schedule, [4, 5, 6], apart=0)
    rows = {"newest first": rows[::-1], "by label": sorted(rows, key=lambda r: r[1])}.get(
        order, rows
    )
    assert used(read_all(["time,capteur,value", *(f"{t},{n},{v}" for t, n, v in rows)])) == counts(
        rows
    )


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_other_whole_numbers_are_not_taken_for_the_name(read_all, schedule):
    rng = random.Random(0)
    rows = several(rng, schedule, [11, 12, 13])
    lines = [
        f"{t},{rng.randint(-80, -60)},{k // 3},{rng.randint(0, 1)},{n},{v}"
        for k, (t, n, v) in enumerate(rows)
    ]
    found = read_all(["time,rssi,round,door,addr,value", *lines], columns=("value",))
    assert {name: series.rows_used for name, series in found.items()} == counts(rows)


@pytest.mark.parametrize("schedule", ["together", "in rounds", "in even turns", "at random"])
def test_two_columns_may_name_a_series_together(read_all, schedule):
    rows = several(random.Random(0), schedule, [f"{a},{b}" for a in (1, 2) for b in (5, 6, 7)])
    lines = ["time,bus,port,value", *(f"{t},{n},{v}" for t, n, v in rows)]
    assert len(read_all(lines, columns=("value",))) == 6


def test_series_that_take_turns_are_told_apart_without_times(read_all):
    rows = several(random.Random(0), "together", [1, 2, 3])
    assert used(read_all(["worker,loss", *(f"{n},{v}" for _, n, v in rows)])) == counts(rows)


@pytest.mark.parametrize("labels", [["1/2/10", "1/2/11"], ["1.8.1", "1.8.2"]])
def test_an_address_that_looks_like_a_date_may_name_a_series(read_all, labels):
    rows = several(random.Random(0), "in rounds", labels)
    found = read_all(["time,address,value", *(f"{t},{n},{v}" for t, n, v in rows)])
    assert used(found) == counts(rows)


@pytest.mark.parametrize("counter", ["step", "epoch"])
def test_runs_that_follow_each_other_are_told_apart_without_times(read_all, read, counter):
    runs = [f"{run},{k},{2 / (k + 1):.4f}" for run in range(3) for k in range(30)]
    found = read_all([f"run,{counter},loss", *runs], columns=("loss",))
    assert used(found) == {"0": 30, "1": 30, "2": 30}
    one_run = [f"{k // 30},{k % 30},{2 / (k + 9):.4f}" for k in range(90)]
    assert read([f"{counter},batch,loss", *one_run], columns=("loss",)).rows_used == 90


def test_one_measurement_among_switches_keeps_its_own_step(read):
    lines = [f"{EPOCH + 7 * k:.0f} Lamp_{k % 5} is {'ON' if k % 2 else 'OFF'}" for k in range(60)]
    lines += [f"{EPOCH + 60 * k:.0f} Wind is {k}.5" for k in range(7)]
    series = read(sorted(lines))
    assert (series.name, series.slot_seconds, series.rows_used) == ("Wind", 60, 7)


def test_where_times_and_values_disagree_the_user_decides(read, read_all, refusal):
    lines = [f"{EPOCH + 60 * (k // 4)},{k % 4},{k / 10}" for k in range(80)]
    lines = ["time,part,value", *lines]
    assert "--series-column 'part'" in refusal(lines, columns=("value",))
    assert len(read_all(lines, series_column="part")) == 4
    assert len(slots(read(lines, columns=("value",), series_column="none", ignore_time=True))) == 80


TIMES = {
    "regular": lambda rng: [60 * k for k in range(400)],
    "hourly": lambda rng: [3600 * k for k in range(400)],
    "with jitter": lambda rng: [60 * k + rng.uniform(-15, 15) for k in range(400)],
    "with rows lost": lambda rng: [60 * k for k in range(400) if rng.random() < 0.9],
    "working hours": lambda rng: [3600 * k for k in range(1000) if 8 <= k % 24 < 17],
    "working days": lambda rng: [86400 * k for k in range(400) if k % 7 < 5],
    "at random": lambda rng: at_random(rng, 400),
    "few": lambda rng: at_random(rng, 12),
}
SIGNALS = {
    "walk": lambda rng, times: walk(rng, len(times), 20),
    "noise": lambda rng, times: [round(rng.gauss(20, 3), 2) for _ in times],
    "daily rhythm": lambda rng, times: [
        round(20 + 9 * math.sin(t / 86400 * math.tau) + rng.gauss(0, 0.05), 2) for t in times
    ],
}
# A cell from the row's number, its time and its value.
OTHER_COLUMNS = {
    "dice": lambda rng, k, t, v: rng.randint(1, 6),
    "wrapping": lambda rng, k, t, v: k % 16,
    "lot": lambda rng, k, t, v: k // 25,
    "heater": lambda rng, k, t, v: int(v < 20),
    "rounded": lambda rng, k, t, v: round(v),
    "hod": lambda rng, k, t, v: int(t // 3600 % 24),
    "jour": lambda rng, k, t, v: "LMXJVSD"[int(t // 86400 % 7)],
    "crew": lambda rng, k, t, v: "ABC"[int(t // 28800 % 3)],
    "band": lambda rng, k, t, v: "warm" if v > 20 else "cold",
}


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("signal", SIGNALS)
def test_one_series_is_not_split_or_refused_over_its_other_columns(read, times, signal):
    for seed in SEEDS:
        rng = random.Random(seed)
        moments = TIMES[times](rng)
        lines = [
            ",".join(map(str, [EPOCH + t, v, *(f(rng, k, t, v) for f in OTHER_COLUMNS.values())]))
            for k, (t, v) in enumerate(zip(moments, SIGNALS[signal](rng, moments), strict=True))
        ]
        series = read([",".join(["time", "value", *OTHER_COLUMNS]), *lines], columns=("value",))
        assert series.rows_used == len(moments)


@pytest.mark.parametrize("period", [12, 50])
def test_the_phase_of_a_wave_does_not_split_it(read, period):
    lines = [f"{k % period},{math.sin(k / period * math.tau):.2f}" for k in range(300)]
    assert read(["phase,value", *lines], columns=("value",)).rows_used == 300


def test_a_step_that_follows_a_mode_does_not_split_a_series(read):
    steps = [(10, 1) if k // 20 % 2 else (60, 0) for k in range(200)]
    times = accumulate(step for step, _ in steps)
    lines = [f"{EPOCH + t},{on},{on * 50 + t % 7}" for t, (_, on) in zip(times, steps, strict=True)]
    assert read(["time,pump,value", *lines], columns=("value",)).rows_used == 200


@pytest.mark.parametrize("lag", [0, 0.01])
def test_several_series_with_no_column_of_names_are_refused(read, refusal, lag):
    lines = [f"{EPOCH + 60 * k + lag * n},{50 * n + k / 10}" for k in range(30) for n in range(2)]
    assert "would share a slot of 1m" in refusal(["time,value", *lines])
    assert len(slots(read(["time,value", *lines], slot_seconds=60))) == 30


def test_times_that_are_too_coarse_for_the_rows_are_refused(read, refusal):
    lines = ["date,value", *(f"2025-03-{14 + k // 10},{k}" for k in range(40))]
    assert "among 'date', 'value', give --ignore-time" in refusal(lines)
    assert slots(read(lines, ignore_time=True)) == list(range(40))


def test_rows_that_were_saved_twice_are_not_refused(read):
    lines = ["time,value", *(f"{EPOCH + 60 * (k // 2)},{k // 2}" for k in range(40))]
    assert slots(read(lines)) == list(range(20))
