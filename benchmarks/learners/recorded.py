"""Total cost on real traces, as a share of the best fixed interval's in hindsight."""

from pathlib import Path

import numpy as np

from benchmarks.learners.table import against, markdown
from benchmarks.paper.frequency import read_grid
from benchmarks.readings import Floats, best_timer, play
from scheduler import Learner
from scheduler.replay.traces import ReadOptions, read_traces

FILES = {
    "nab": ["nab/machine_temperature_system_failure.csv"],
    "occupancy": [f"occupancy/data{part}.txt" for part in ("test", "training", "test2")],
    "household-power": ["household-power/household_power_consumption.txt"],
    "air-quality": ["air-quality/AirQualityUCI.csv"],
    "elec2": ["elec2/elec.csv"],
}
# The source, the column, the update cost, and the limits for oe-bcae and reactive.
TARGETS = [
    ("grid-frequency", "frequency", 0.01, 1.01, 0.78),
    ("nab", "value", 20, 1.08, 0.78),
    ("occupancy", "CO2", 200, 1.08, 0.78),
    ("household-power", "Global_active_power", 3, 1.08, 0.93),
]
FURTHER = [
    ("occupancy", "Temperature", 0.5, None, None),
    ("occupancy", "Light", 200, None, None),
    ("household-power", "Voltage", 5, None, None),
    ("household-power", "Sub_metering_3", 20, None, None),
    ("air-quality", "PT08.S1(CO)", 300, None, None),
    ("air-quality", "T", 10, None, None),
    ("elec2", "nswprice", 0.03, None, None),
    ("elec2", "nswdemand", 0.3, None, None),
]
STARTS = range(0, 30, 3)


def read(folder: Path, source: str, column: str) -> Floats:
    """The grid on its 1 s grid, and the others row by row."""
    if source == "grid-frequency":
        return read_grid(folder / source, 10**7)
    options = ReadOptions(columns=(column,), ignore_time=True, missing=("-200",))
    [series] = read_traces([str(folder / name) for name in FILES[source]], options)
    return series.values[~np.isnan(series.values)]


def shares(values: Floats, update_cost: float) -> list[float]:
    """Of oe-bcae and of reactive."""
    best = best_timer(values, 100, update_cost)[1].sum()
    learners = (Learner(update_cost, policy=policy) for policy in ("oe-bcae", "reactive"))
    return [float(play(values, learner).sum() / best) for learner in learners]


def traces(folder: Path) -> str:
    rows = []
    for source, column, update_cost, *limits in TARGETS + FURTHER:
        values = read(folder, source, column)
        # Where the cycles happen to fall moves the cost of a short trace by a few percent.
        starts = STARTS if len(values) < 10**5 else STARTS[:2]
        found = np.array([shares(values[start:], update_cost) for start in starts])
        row = [f"{source}, `{column}`", f"{update_cost:g}"]
        for each, limit in zip(found.T, limits, strict=True):
            row += [against(each[0], limit, ".3f"), f"{each.min():.3f} to {each.max():.3f}"]
        rows.append(row)
    return markdown(["Trace", "C", "`oe-bcae`", "Range", "`reactive`", "Range"], rows)
