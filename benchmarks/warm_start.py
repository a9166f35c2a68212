"""What a newcomer gains from its group, and loses if it is unlike it.

Run as `python -m benchmarks.warm_start`. Limits are in brackets.
"""

from random import Random
from statistics import fmean

from benchmarks.learners.table import against, markdown
from scheduler import Learner
from scheduler.replay.scenarios import SCENARIOS, Scenario, Tally, paper, play
from scheduler.replay.setup import Setup

GROUP = 100
GROUP_SLOTS = 10_000
PEERS = 8
LIKE = ("paper", "errors", "log-normal", "cliff", "saturating", "bump")
# The group, then the newcomer. Each pair pays the same for an update.
UNLIKE = {
    "paper; 16 times as fast": (paper(), paper(factors=(16,))),
    "paper; 16 times as slow": (paper(), paper(factors=(1 / 16,))),
    "paper; twice as fast": (paper(), paper(factors=(2,))),
    "paper, 100 times as slow; paper": (paper(factors=(0.01,)), paper()),
    "saturating; cliff": (
        SCENARIOS["saturating"]().under(Setup(update_cost=20.0)),
        SCENARIOS["cliff"](),
    ),
    "cliff; bump": (SCENARIOS["cliff"](), SCENARIOS["bump"]().under(Setup(update_cost=20.0))),
}


def train(scenario: Scenario, size: int, slots: int) -> list[Learner]:
    group = [Learner(scenario.update_cost, scenario.max_interval) for _ in range(size)]
    for seed, learner in enumerate(group, 1000):
        play(learner, scenario, slots, seed)
    return group


def newcomers(scenario: Scenario, group: list[Learner], slots: int, runs: int) -> list[Tally]:
    """Each starts from a few of `group`, as in the daemon. With no group it starts cold."""
    tallies = []
    for seed in range(runs):
        learner = Learner(scenario.update_cost, scenario.max_interval)
        learner.start_from(Random(seed).sample(group, min(PEERS, len(group))))
        tallies += play(learner, scenario, slots, seed)
    return tallies


def like(name: str) -> list[str]:
    scenario = SCENARIOS[name]()
    cold, warm = (
        fmean(tally.regret for tally in newcomers(scenario, group, 1000, 100))
        for group in ([], train(scenario, GROUP, GROUP_SLOTS))
    )
    return [name, f"{cold:.1f}", f"{warm:.1f}", against(warm / cold, 0.333, ".2f")]


def unlike(name: str) -> list[str]:
    theirs, ours = UNLIKE[name]
    cold, warm = (
        fmean(tally.expected_cost for tally in newcomers(ours, group, 10**5, 5))
        for group in ([], train(theirs, GROUP, GROUP_SLOTS))
    )
    return [name, against(warm / cold - 1, 0.02)]


def main() -> None:
    header = ["Similar to its group", "Cold regret, 1,000 slots", "Warm regret", "Ratio"]
    print(markdown(header, map(like, LIKE)), end="\n\n", flush=True)
    print(markdown(["Group; newcomer", "Cost above a cold start, 10^5 slots"], map(unlike, UNLIKE)))


if __name__ == "__main__":
    main()
