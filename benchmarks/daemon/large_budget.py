"""What a budget over 10,000 assets adds to the CPU time, and whether it stalls the loop.

A budget is paced by the clock, so this uses the simulated clock and broker of `slow_fleet`. Without
sockets the shared costs are lower, so the ratio is higher than in the whole daemon.
"""

import contextlib
import gc
import time
import tomllib
from pathlib import Path

import structlog

from benchmarks.daemon.site import temporary_folder
from benchmarks.daemon.slow_fleet import Site
from benchmarks.daemon.state import GROUP, INTERVAL, write_state
from scheduler.daemon.config.schema import Config

ASSETS = 10_000
MINUTES, WARM_UP_MINUTES = 43, 22
MESSAGES_AT_ONCE = 200
LIMIT = ASSETS * 60 // INTERVAL
NO_COST = "[groups.g]\n"
CONFIGS = {
    "no budget": GROUP,
    "a budget alone": f'{NO_COST}budget = "{LIMIT}/hour"',
    "a budget alone, reactive": f'{NO_COST}budget = "{LIMIT}/hour"\npolicy = "reactive"',
    "a budget that caps a cost": f'{GROUP}budget = "{LIMIT * 3 // 4}/hour"',
}


class TimedSite(Site):
    def __init__(self, folder, config):
        write_state(folder, ASSETS)
        super().__init__(folder, Config.model_validate(tomllib.loads(config)))
        self.fleet.prepare_some(ASSETS)
        self.seconds = self.longest = 0.0
        # The price, the periods and the waiters are all handled in this call.
        advance = self.fleet.advance

        def timed_advance(*times):
            began = time.thread_time()
            advance(*times)
            self.longest = max(self.longest, time.thread_time() - began)

        self.fleet.advance = timed_advance

    def run_a_minute(self):
        for _ in range(ASSETS // MESSAGES_AT_ONCE):
            for _ in range(MESSAGES_AT_ONCE):
                self.send()
            began = time.process_time()
            self.run_for(60 * MESSAGES_AT_ONCE / ASSETS)
            self.seconds += time.process_time() - began


def measure():
    """Yield each config's name and figures. They take turns, one minute at a time."""
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(temporary_folder()))
        sites = {name: TimedSite(folder / name, config) for name, config in CONFIGS.items()}
        gc.freeze()  # As the daemon does.
        for minute in range(MINUTES):
            for site in sites.values():
                site.seconds *= minute != WARM_UP_MINUTES
                site.run_a_minute()
    for name, site in sites.items():
        ratio = site.seconds / sites["no budget"].seconds
        every = site.sent / site.fleet.totals["g"].updates
        yield name, f"{ratio:.2f} x, one command in {every:.0f}, stall {site.longest * 1e3:.1f} ms"
