"""Runs a policy with and without one mechanism, on the same seeds.

Among a hundred cases, some look better by chance. So the cases in which a mechanism seems to help
most are run again on new seeds, and only that second result is shown.
"""

import argparse
import os
from collections.abc import Sequence
from functools import cache
from math import log, sqrt
from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

from benchmarks.learners.ablation.cases import Case, generated, real
from benchmarks.learners.ablation.mechanisms import DEFAULT, MECHANISMS, without
from benchmarks.learners.table import markdown

FIRST_SLOTS = 20_000
"""For each case, over all its seeds."""
SECOND_SLOTS = 300_000
SECOND_CASES = 3


class Effect(NamedTuple):
    """The mean rise in the logarithm of the total cost, and its standard error."""

    mean: float
    error: float

    @classmethod
    def of(cls, rises: Sequence[float]) -> "Effect":
        return cls(fmean(rises), stdev(rises) / sqrt(len(rises)))

    def __str__(self) -> str:
        return f"{100 * self.mean:+z.2f} ± {100 * self.error:.2f}"


@cache
def usual_cost(case: Case, policy: str, seed: int) -> float:
    return case.cost(policy, seed)


def rise(case: Case, policy: str, mechanism: str, seed: int) -> float:
    with without(mechanism):
        cost = case.cost(policy, seed)
    return log(cost / usual_cost(case, policy, seed))


def first_effect(case: Case, policy: str, mechanism: str, effort: int) -> Effect:
    first = rise(case, policy, mechanism, 0)
    if not first and effort == 1:
        return Effect(0.0, 0.0)  # it changed no decision
    seeds = range(1, effort * min(max(FIRST_SLOTS // case.slots, 2), 6))
    return Effect.of([first, *(rise(case, policy, mechanism, seed) for seed in seeds)])


def second_effect(case: Case, policy: str, mechanism: str, effort: int) -> Effect:
    seeds = range(6 * effort, effort * (6 + min(max(SECOND_SLOTS // case.slots, 8), 24)))
    return Effect.of([rise(case, policy, mechanism, seed) for seed in seeds])


def row(
    cases: list[Case], families: list[str], policy: str, mechanism: str, effort: int
) -> list[str]:
    if policy == "reactive" and mechanism in DEFAULT:
        cases = [case for case in cases if case.persistent]
    first = {case: first_effect(case, policy, mechanism, effort) for case in cases}
    cells = []
    for family in families:
        means, errors = zip(*(first[case] for case in cases if case.family == family), strict=True)
        error = sqrt(sum(each * each for each in errors)) / len(errors)
        cells.append(str(Effect(fmean(means), error)))
    changed = [case for case in cases if first[case].mean]
    changed.sort(key=lambda case: first[case].error - first[case].mean)
    second = {
        case: second_effect(case, policy, mechanism, effort) for case in changed[:SECOND_CASES]
    }
    if not second:
        return [mechanism, *cells, "-", "-"]
    best = max(second, key=lambda case: second[case].mean - 3 * second[case].error)
    return [mechanism, *cells, best.name, str(second[best])]


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure a policy without each mechanism.")
    parser.add_argument("policy", choices=["oe-bcae", "reactive"])
    parser.add_argument("mechanisms", nargs="*", metavar="MECHANISM", help="by default, all")
    parser.add_argument("--effort", type=int, default=1, help="multiplies the number of seeds")
    args = parser.parse_args()
    known = DEFAULT if args.policy == "oe-bcae" else MECHANISMS
    if not set(args.mechanisms) <= set(known):
        parser.error(f"choose mechanisms from {', '.join(map(repr, known))}")
    if args.effort < 1:
        parser.error("give an effort of 1 or more")
    folder = os.environ.get("UPDATE_SCHEDULER_TRACES")
    cases = [*generated(), *(real(Path(folder)) if folder else ())]
    families = list(dict.fromkeys(case.family for case in cases))
    print(markdown(["Without", *families, "Clearest case", "There"], []))
    for mechanism in args.mechanisms or known:
        cells = row(cases, families, args.policy, mechanism, args.effort)
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
