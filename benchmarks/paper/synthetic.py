"""The paper's simulations: regret over T, K and C0, and under AR(1) noise."""

from statistics import fmean, stdev

from benchmarks.paper.sweep import Sweep, markdown
from scheduler.replay.results import Comparison
from scheduler.replay.scenarios import paper
from scheduler.replay.setup import PUBLISHED_POLICIES, Setup
from scheduler.replay.simulation import Experiment, simulate

MAX_INTERVALS = (100, 300, 500, 700, 900)
BASE_COSTS = (10, 20, 50, 100, 200)
RHOS = (0, 0.3, 0.5, 0.7, 0.9)


def study(slots: int, runs: int, workers: int | None) -> tuple[list[Sweep], list[str]]:
    """The three sweeps, and the further tables."""

    def experiment(max_interval: int, base_cost: float, rho: float) -> Experiment:
        cost = paper(base_cost=base_cost).cost_setting
        return Experiment(
            scenario="paper",
            setup=Setup(update_cost=cost, max_interval=max_interval),
            policies=("oe-bcae-paper",) if rho else PUBLISHED_POLICIES,
            slots=slots,
            runs=runs,
            rho=rho,
        )

    over_k = [(max_interval, 20, 0) for max_interval in MAX_INTERVALS]
    over_cost = [(100, base_cost, 0) for base_cost in BASE_COSTS]
    over_rho = [(100, 20, rho) for rho in RHOS]
    cases = list(dict.fromkeys(over_k + over_cost + over_rho))
    found = dict(zip(cases, simulate([experiment(*case) for case in cases], workers), strict=True))

    histories = {row.policy: row.history for row in found[100, 20, 0].outcomes[:-1]}
    sweeps = [
        Sweep("slots", histories["lcb"].slots, {p: each.regret for p, each in histories.items()}),
        Sweep("K", MAX_INTERVALS, _means([found[case] for case in over_k])),
        Sweep("C0", BASE_COSTS, _means([found[case] for case in over_cost])),
    ]
    correlated = [_by_run(found[case])["oe-bcae-paper"] for case in over_rho]
    rows = [["Mean regret", *(f"{fmean(each):,.0f}" for each in correlated)]]
    spreads = []
    if runs > 1:
        rows.append(["Standard deviation", *(f"{stdev(each):,.0f}" for each in correlated)])
        swept = (each for case in over_k + over_cost for each in _by_run(found[case]).values())
        widest = max(stdev(each) / abs(fmean(each)) for each in swept)
        spreads = [f"Over K and C0, the runs' standard deviation is at most {widest:.2%}.\n"]
    return sweeps, [*spreads, markdown(["rho", *map(str, RHOS)], rows)]


def _by_run(comparison: Comparison) -> dict[str, list[float]]:
    return comparison.extra["regret_by_run"]


def _means(comparisons: list[Comparison]) -> dict[str, list[float]]:
    return {
        policy: [fmean(_by_run(comparison)[policy]) for comparison in comparisons]
        for policy in PUBLISHED_POLICIES
    }
