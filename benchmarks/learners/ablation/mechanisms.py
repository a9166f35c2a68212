"""The switches. Each one patches the product, for as long as a run lasts."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from math import inf
from unittest.mock import patch

NEVER = 10**9

# What to replace, under `scheduler.learning`, to take each mechanism away.
DEFAULT: dict[str, dict[str, object]] = {
    "growing range": {"policies.oe_bcae._FIRST_INTERVAL": NEVER},
    "growth past unmeasured ages": {"policies.oe_bcae._any_measured": lambda slots: True},
    "head start after a restart": {"policies.oe_bcae._RESTART_PART": NEVER},
    "growing optimism": {"estimation.bounds._OPTIMISM_GROWTH": 0.0},
    "elimination margin": {"estimation.bounds._MARGIN": 0.0},
    "borrowed variance": {"estimation.curve._relative_variance": lambda *_: 0.0},
    "correlated errors": {"estimation.profile.Profile.correlation": 0.0},
    "correction for early updates": {"estimation.curve._LEAST_PERSISTENCE": inf},
    "outlier filter": {"estimation.outliers._OUTLIER_FACTOR": inf},
    "forecast": {"estimation.forecast._LEAST_CORRELATION": inf},
    "forecast: gain and limits": {
        "estimation.forecast._GAIN": 1.0,
        "estimation.forecast._LEAST_CORRELATION": 0.0,
        "policies.oe_bcae.sqrt": lambda rate: 1 / NEVER,
    },
    "restart": {"estimation.change._ALLOWANCE": inf},
    "restart: sooner if steady": {"estimation.change._STEADY_CYCLES": NEVER},
    "restart: noise margin": {"estimation.change._NOISE_MARGIN": 0.0},
    "restart: caution": {"estimation.change._CAUTION": 0.0},
    "exploration": {"policies.explorer.Explorer.explore": lambda self: 0},
    "exploration: least share": {"policies.explorer._LEAST_SHARE": 0.0},
    "exploration: unseen ages sooner": {"policies.explorer._UNSEEN_DISCOUNT": 1.0},
    "exploration: double step": {"policies.explorer._unseen_target": lambda _, unseen: unseen},
    "exploration: varied depth": {"policies.explorer._depth": lambda turn: 1},
    "exploration: hopeless ages": {"policies.explorer._first_hopeless_age": lambda *_: 0},
    "exploration: forgetting": {"policies.explorer._least_expected": lambda *_: 0.0},
    "delay": {"policies.delay.Delay.add": lambda *_: None},
    "delay: limit on one update": {"policies.delay._LARGEST_STEP": NEVER},
    "warm start": {"policies.warm_start._PEER_CYCLES": NEVER},
    "warm start: short first cycle": {"policies.warm_start._FIRST_CYCLE_PART": 1},
    "warm start: similarity test": {"policies.warm_start._NOISE_OF_UPDATE_COST": inf},
}
REACTIVE: dict[str, dict[str, object]] = {
    "thresholds": {"policies.reactive._FIRST_CYCLES": NEVER},
    "least persistence": {"policies.reactive._LEAST_PERSISTENCE": 0.0},
    "pause before thresholds": {"policies.reactive._LONGEST_PAUSE": 0},
    "higher levels": {"policies.reactive._LARGEST_RAISE": 0},
    "higher levels: rarer later": {"policies.reactive._EARLY_CYCLES": NEVER},
    "following the recent cost": {"policies.thresholds._LARGEST_SHIFT": 1.0},
    "new centre": {"policies.reactive._LARGEST_DRIFT": inf},
    "limit on outliers": {"policies.thresholds._OUTLIER_FACTOR": inf},
    "trials": {"policies.reactive.Reactive._threshold_leads": lambda self: True},
    "trials: persistence as a prior": {"policies.reactive._ERRORS_PER_PERSISTENCE": 0.0},
    "trials: limit on one gain": {"policies.trials._LARGEST_GAIN": inf},
    "trials: rarer after losses": {"policies.trials._GAP_PER_LOSS": 0.0},
}
MECHANISMS = DEFAULT | REACTIVE


@contextmanager
def without(mechanism: str) -> Iterator[None]:
    with ExitStack() as stack:
        for target, value in MECHANISMS[mechanism].items():
            stack.enter_context(patch(f"scheduler.learning.{target}", value))
        yield
