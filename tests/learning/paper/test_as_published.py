"""The policies against straight-line transcriptions that share no code with them."""

import math
import random
from dataclasses import dataclass

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler import Learner


@dataclass
class World:
    costs: list[float]
    means: list[float]
    max_cost: float
    horizon: int
    window: int
    seed: int

    def sampler(self):
        rng = random.Random(self.seed)
        return lambda age: self.means[age - 1] * rng.uniform(0.5, 1.5)


@st.composite
def worlds(draw):
    seed = draw(st.integers(0, 10**6))
    rng = random.Random(seed)
    ages = range(1, draw(st.integers(1, 70)) + 1)
    power, price = draw(st.sampled_from([0, 1, 3])), draw(st.sampled_from([0.01, 0.5, 3, 30]))
    return World(
        costs=[price * (1 + rng.random()) for _ in ages],
        means=[rng.uniform(0.3, 1) * (age / len(ages)) ** power for age in ages],
        # Too small an M makes for many eliminations in a short run.
        max_cost=draw(st.sampled_from([0.05, 0.3, 1.5])),
        horizon=2500,
        window=draw(st.integers(0, 9)),
        seed=seed,
    )


class Bandit:
    """The paper's variables, under the paper's names."""

    def __init__(self, world, *, tight):
        self.world, self.tight, self.g = world, tight, world.sampler()
        self.K, self.T = len(world.costs), world.horizon
        self.A = set(range(1, self.K + 1))
        self.mu = dict.fromkeys(self.A, 0.0)
        self.m = dict.fromkeys(self.A, 0)
        self.t, self.pulls = 0, []

    def radius(self, i):
        n = i * self.m[i] if self.tight else self.m[i]
        return math.sqrt(self.world.max_cost**2 * math.log(math.sqrt(self.K) * self.T) / n)

    def lcb(self, i):
        return self.mu[i] - self.radius(i)

    def pull(self, arm, *, only_itself=False):
        if self.t + arm > self.T:
            raise StopIteration
        seen = [self.g(age) for age in range(1, arm + 1)]
        self.t += arm
        self.pulls.append(arm)
        for i in [arm] if only_itself else [i for i in self.A if i <= arm]:
            sample = (self.world.costs[i - 1] + sum(seen[:i])) / i
            self.mu[i] = (self.m[i] * self.mu[i] + sample) / (self.m[i] + 1)
            self.m[i] += 1

    def eliminate(self):
        best = min(self.A, key=lambda i: self.mu[i] + self.radius(i))
        self.A = {i for i in self.A if not self.lcb(i) > self.mu[best] + self.radius(best)}


def algorithm_1(b, w=None):
    b.pull(b.K)
    b.eliminate()
    while True:
        j_hat = math.ceil(math.log2(max(b.A)))
        if j_hat == 0:
            b.pull(1)
        for j in range(j_hat):
            for _ in range(1 if j == 0 else 2**j - 2 ** (j - 1)):
                below = [i for i in b.A if i <= 2 ** (j_hat - j)]
                if not below:
                    break
                arm = max(below)
                if w is not None:
                    low = 2 ** math.ceil(math.log2(arm))
                    window = {arm} | {i for i in b.A if low + 1 <= i <= low + w and i <= 2 * low}
                    arm = min(sorted(window), key=b.lcb)
                b.pull(arm)
                b.eliminate()


def elmi(b):
    while True:
        b.pull(max(b.A))
        b.eliminate()


def lcb(b):
    for arm in sorted(b.A):
        b.pull(arm, only_itself=True)
    while True:
        b.pull(min(sorted(b.A), key=b.lcb), only_itself=True)


def sa_lcb(b):
    b.pull(b.K)
    while True:
        b.pull(min(sorted(b.A), key=b.lcb))


TRANSCRIPTIONS = {
    "oe-bcae-paper": lambda b: algorithm_1(b, b.world.window),
    "bcae": algorithm_1,
    "sa-lcb": sa_lcb,
    "lcb": lcb,
    "elmi": elmi,
}


@pytest.mark.parametrize("policy", TRANSCRIPTIONS)
@settings(max_examples=40)
@given(worlds())
def test_pulls_and_eliminations_are_those_of_the_paper(policy, world):
    bandit = Bandit(world, tight=policy not in ("lcb", "elmi"))
    with pytest.raises(StopIteration):
        TRANSCRIPTIONS[policy](bandit)

    learner = Learner(
        world.costs,
        len(world.costs),
        policy=policy,
        max_cost=world.max_cost,
        horizon=world.horizon,
        window=world.window,
    )
    g, pulls = world.sampler(), []
    for _ in range(world.horizon):
        if learner.observe(g(learner.age + 1)):
            pulls.append(learner.age)
            learner.updated()

    assert pulls == bandit.pulls
    assert set(learner.candidates) == bandit.A
