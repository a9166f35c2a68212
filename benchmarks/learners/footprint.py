"""What a trained default learner takes, with CPU time in calls of `json.loads`."""

import json
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from benchmarks.learners.table import against, markdown
from scheduler import Learner
from scheduler.replay.scenarios import SCENARIOS, Scenario, play

PAYLOAD = '{"value": 0.42, "seq": 17, "update_id": "a1b2c3"}'
SLOTS = 10**6
COPIES = 500


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def slot_seconds(scenario: Scenario) -> float:
    """From a cold start, so that learning is paid for too. The loop itself is included."""
    learner, levels = Learner(scenario.update_cost), scenario.phases[0].levels
    factors = np.maximum(np.random.default_rng(0).normal(1, 0.2, SLOTS), 0).tolist()

    def run() -> None:
        observe, age = learner.observe, 0
        for factor in factors:
            age += 1
            if observe(levels[age - 1] * factor):
                learner.updated()
                age = 0

    return cpu_seconds(run) / SLOTS


def scrape(learner: Learner) -> object:
    best = learner.best_interval
    return learner.regret_proxy, len(learner.candidates), learner.estimate(best or 1)


def trained(name: str, loads: float) -> list[str]:
    scenario = SCENARIOS[name]()
    learner = Learner(scenario.update_cost)
    play(learner, scenario, 50_000, 0)
    text = json.dumps(learner.to_dict())
    tracemalloc.start()
    kept = [Learner.from_dict(json.loads(text)) for _ in range(COPIES)]
    for each in kept:
        scrape(each)
    size = tracemalloc.get_traced_memory()[0] / COPIES
    tracemalloc.stop()
    saved = json.loads(text)
    fresh = [Learner.from_dict(saved) for _ in range(COPIES)]
    works = [
        lambda: [each.to_dict() for each in kept],
        lambda: [Learner.from_dict(saved) for _ in kept],
        lambda: [scrape(each) for each in fresh],
        lambda: [scrape(each) for each in fresh],
        lambda: [Learner(scenario.update_cost).start_from(kept[:8]) for _ in kept],
    ]
    times = [f"{cpu_seconds(work) / COPIES / loads:.0f}" for work in works]
    return [name, f"{size / 1000:.1f} kB", f"{len(text) / 1000:.1f} kB", *times]


def footprint() -> str:
    loads = cpu_seconds(lambda: [json.loads(PAYLOAD) and None for _ in range(SLOTS)]) / SLOTS
    slot = against(slot_seconds(SCENARIOS["paper"]()) / loads, 2, ".2f")
    header = ["Scenario", "Memory", "JSON", "`to_dict`", "`from_dict`", "Scrape", "Scrape again"]
    rows = [trained(name, loads) for name in ("paper", "saturating")]
    table = markdown([*header, "`start_from`"], rows)
    return f"One json.loads takes {loads * 1e6:.2f} µs. A slot takes {slot} of them.\n\n{table}"
