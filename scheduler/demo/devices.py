"""The simulated devices: how each degrades, what it sends, and how it obeys. No I/O."""

import json
import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

UPDATE_COST = 20
MAX_INTERVAL = 100
BASELINE_INTERVAL = 12
"""The one timer that a person might have guessed for them all."""
_USELESS = 25.0


@dataclass(frozen=True)
class Model:
    """How one asset degrades."""

    name: str
    habit: str
    curve: Callable[[int], float]
    noise: float = 0.2
    """The standard deviation of a slot's degradation, as a share of its mean."""

    def mean(self, age: int) -> float:
        """The true mean degradation at an age. Like an error rate, it can only get so bad."""
        return min(self.curve(min(age, MAX_INTERVAL)), _USELESS)

    def draw(self, age: int, chance: random.Random) -> float:
        return round(self.mean(age) * chance.gammavariate(self.noise**-2, self.noise**2), 4)

    def true_costs(self) -> dict[int, float]:
        """The true cost per slot of each interval."""
        totals = accumulate(self.mean(age) for age in range(1, MAX_INTERVAL + 1))
        return {k: (total + UPDATE_COST) / k for k, total in enumerate(totals, 1)}

    @cached_property
    def optimum(self) -> int:
        costs = self.true_costs()
        return min(costs, key=costs.__getitem__)


MODELS = (
    Model("agv-map", "fast drift", lambda age: 4.2 * age),
    Model("weld-camera", "compounds", lambda age: 0.45 * age**2),
    Model("gate-counter", "noisy drift", lambda age: 1.6 * age, noise=0.4),
    Model("mixer-torque", "sudden drop", lambda age: 0.5 if age <= 6 else 12.0),
    Model("wind-forecast", "random walk", lambda age: 2.7 * math.sqrt(age)),
    Model("kiln-twin", "runs away", lambda age: 0.2 * 1.35**age),
    Model("pump-twin", "steady drift", lambda age: 0.28 * age),
    Model("chiller-load", "compounds", lambda age: 0.006 * age**2),
    Model("belt-vibration", "late onset", lambda age: 0.1 + 0.3 * max(0, age - 18)),
    Model("tank-level", "slow drift", lambda age: 0.06 * age, noise=0.1),
    Model("filter-clog", "sudden drop", lambda age: 0.1 if age <= 30 else 3.0),
    Model("room-climate", "slow wear", lambda age: 0.00055 * age**2, noise=0.1),
)


class Device:
    """It knows its own age and nothing of the daemon's plan."""

    def __init__(self, model: Model, chance: random.Random) -> None:
        self.model = model
        self.topic = f"assets/{model.name}/degradation"
        self.command_topic = f"assets/{model.name}/update"
        self.confirm_topic = f"assets/{model.name}/updated"
        self.age = self.slots = self.updates = self.late_updates = 0
        self.cost = 0.0
        self._chance = chance
        self._update_id: str | None = None

    def measure(self) -> bytes:
        """Live one slot, and return its message."""
        self.age += 1
        self.slots += 1
        degradation = self.model.draw(self.age, self._chance)
        self.cost += degradation
        echo = {"update_id": self._update_id} if self._update_id else {}
        return json.dumps({"value": degradation, "seq": self.slots, **echo}).encode()

    def obey(self, payload: bytes) -> bytes | None:
        """Return the confirmation, or None if that was no command. A repeat updates nothing."""
        try:
            command = json.loads(payload)
        except (ValueError, RecursionError):
            return None
        if not (isinstance(command, dict) and isinstance(command.get("id"), str)):
            return None
        if command["id"] != self._update_id:
            self._update_id = command["id"]
            self.late_updates += command.get("age") != self.age
            self.updates += 1
            self.cost += UPDATE_COST
            self.age = 0
        return json.dumps({"id": command["id"], "status": "successful"}).encode()


def make_devices(seed: int | None) -> list[Device]:
    """One device of each model. With no seed, each run differs."""
    seeds = random.Random(seed)
    return [Device(model, random.Random(seeds.random())) for model in MODELS]
