"""Runs a policy with and without one mechanism, on the same seeds.

The first round runs every case. Among a hundred cases, some look better by chance. So a second
round runs those in which the mechanism seemed to help most again, on new seeds, until one is clear.
A mechanism for a rare event, or for the estimates, has a case of its own for the second round.
"""

import argparse
import os
from collections.abc import Sequence
from functools import cache
from heapq import nlargest
from math import log, sqrt
from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

from benchmarks.learners.ablation.cases import Case, generated, real
from benchmarks.learners.ablation.mechanisms import DEFAULT, MECHANISMS, without
from benchmarks.learners.ablation.special import special_cases
from benchmarks.learners.table import markdown

FIRST_SLOTS = 5000
SECOND_SLOTS = 120_000
"""For each case, over all its seeds."""
MOST_FIRST_SEEDS = 4
LEAST_SECOND_SEEDS, MOST_SECOND_SEEDS = 6, 24
CASES_PER_FAMILY = 2
CLEAR = 4.0
"""In standard errors. It is high, because several cases are tried, each with few seeds."""


class Effect(NamedTuple):
    """The mean rise in the logarithm of the total cost, and its standard error."""

    mean: float
    error: float

    @classmethod
    def of(cls, rises: Sequence[float]) -> "Effect":
        return cls(fmean(rises), stdev(rises) / sqrt(len(rises)))

    @property
    def least(self) -> float:
        """Above 0 if the rise is more than noise."""
        return self.mean - CLEAR * self.error

    def __str__(self) -> str:
        text = f"{100 * self.mean:+z.2f} ± {100 * self.error:.2f}"
        return f"**{text}**" if self.least > 0 else text


@cache
def usual_cost(case: Case, policy: str, seed: int) -> float:
    return case.cost(policy, seed)


def rise(case: Case, policy: str, mechanism: str, seed: int) -> float:
    with without(mechanism):
        cost = case.cost(policy, seed)
    return log(cost / usual_cost(case, policy, seed))


def first_round(case: Case, policy: str, mechanism: str, effort: int) -> float:
    seeds = effort * min(max(FIRST_SLOTS // case.slots, 1), MOST_FIRST_SEEDS)
    return fmean(rise(case, policy, mechanism, seed) for seed in range(seeds))


def second_round(case: Case, policy: str, mechanism: str, effort: int) -> Effect:
    first = effort * MOST_FIRST_SEEDS
    seeds = effort * min(max(SECOND_SLOTS // case.slots, LEAST_SECOND_SEEDS), MOST_SECOND_SEEDS)
    return Effect.of([rise(case, policy, mechanism, first + i) for i in range(seeds)])


def row(
    cases: list[Case], families: list[str], policy: str, mechanism: str, effort: int
) -> list[str]:
    if policy == "reactive" and mechanism in DEFAULT:
        cases = [case for case in cases if case.persistent]
    first = {case: first_round(case, policy, mechanism, effort) for case in cases}
    cells, promising, special = [], [], special_cases(cases)
    for family in families:
        members = [case for case in cases if case.family == family]
        cells.append(f"{100 * fmean(map(first.__getitem__, members)):+z.2f}")
        helped = [case for case in members if first[case] > 0]
        promising += nlargest(effort * CASES_PER_FAMILY, helped, first.__getitem__)
    if mechanism in special and (policy == "reactive") == (mechanism not in DEFAULT):
        case, seeds = special[mechanism]
        effect = Effect.of([rise(case, policy, mechanism, seed) for seed in range(effort * seeds)])
        return [mechanism, *cells, case.name, str(effect)]
    second = {}
    for case in sorted(promising, key=first.__getitem__, reverse=True):
        second[case] = second_round(case, policy, mechanism, effort)
        if second[case].least > 0:
            return [mechanism, *cells, case.name, str(second[case])]
    noisy = [case for case in second if second[case].error]
    if not noisy:
        return [mechanism, *cells, "-", "-"]
    best = max(noisy, key=lambda case: second[case].mean / second[case].error)
    return [mechanism, *cells, best.name, str(second[best])]


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure a policy without each mechanism.")
    parser.add_argument("policy", choices=["oe-bcae", "reactive"])
    parser.add_argument("mechanisms", nargs="*", metavar="MECHANISM", help="by default, its own")
    parser.add_argument("--effort", type=int, default=1, help="multiplies the number of seeds")
    args = parser.parse_args()
    known = DEFAULT if args.policy == "oe-bcae" else MECHANISMS
    if not set(args.mechanisms) <= set(known):
        parser.error(f"choose mechanisms from {', '.join(map(repr, known))}")
    if args.effort < 1:
        parser.error("give an effort of 1 or more")
    own = [name for name in known if (name in DEFAULT) == (args.policy == "oe-bcae")]
    folder = os.environ.get("UPDATE_SCHEDULER_TRACES")
    cases = [*generated(), *(real(Path(folder)) if folder else ())]
    families = list(dict.fromkeys(case.family for case in cases))
    print(markdown(["Without", *families, "Clearest case", "There"], []))
    for mechanism in args.mechanisms or own:
        cells = row(cases, families, args.policy, mechanism, args.effort)
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
