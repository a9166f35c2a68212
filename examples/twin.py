"""A digital twin of a heat exchanger, calibrated when the daemon says so.

    update-scheduler run --config examples/device.toml
    python examples/twin.py

The twin predicts the outlet temperature from the flow. The real exchanger's conductance wanders as
deposits build up and break off, so the prediction drifts. Degradation is its error in degrees, and
an update fits the conductance to the latest samples.
"""

import math
import random
import statistics
from collections import deque

from device import serve

INLET, STEAM = 15.0, 110.0
CLEAN = 1.0


def outlet(conductance: float, flow: float) -> float:
    """Water that passes a wall of steam closes the gap to it exponentially."""
    return STEAM - (STEAM - INLET) * math.exp(-conductance / flow)


class Exchanger:
    """A stand-in for the plant. The twin sees only what `sample` returns."""

    def __init__(self, seed: int = 0) -> None:
        self._random = random.Random(seed)
        self._deposit = 0.0

    def sample(self) -> tuple[float, float]:
        """The flow and the measured outlet temperature of the next slot."""
        self._deposit += self._random.uniform(0.0, 0.002)
        if self._random.random() < 0.005:
            self._deposit *= 0.8
        flow = self._random.uniform(0.8, 1.2)
        return flow, outlet(CLEAN / (1 + self._deposit), flow) + self._random.gauss(0.0, 0.05)


class Twin:
    def __init__(self) -> None:
        self.conductance = CLEAN
        self._samples: deque[tuple[float, float]] = deque(maxlen=3)

    def error(self, flow: float, measured: float) -> float:
        self._samples.append((flow, measured))
        return abs(outlet(self.conductance, flow) - measured)

    def calibrate(self) -> None:
        """A real twin would run a solver here for minutes, and that is the update cost."""
        self.conductance = statistics.fmean(
            flow * math.log((STEAM - INLET) / (STEAM - measured))
            for flow, measured in self._samples
        )


if __name__ == "__main__":
    exchanger, twin = Exchanger(), Twin()
    serve("exchanger-1", lambda: twin.error(*exchanger.sample()), twin.calibrate)
