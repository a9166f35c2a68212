"""The Prometheus metrics, read from the fleet at each scrape and written a little at a time."""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from operator import attrgetter
from typing import Any, NamedTuple, get_args

from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric

from scheduler.daemon.health import Health
from scheduler.daemon.web.survey import survey
from scheduler.daemon.web.views import in_turns, summary
from scheduler.fleet import Fleet, ProblemCode, Reason

PREFIX = "update_scheduler_"
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_SAMPLES_AT_ONCE = 250


class Family(NamedTuple):
    """A name that ends in _total is a counter. `key` is where a row has the value."""

    name: str
    key: str
    help: str


_SHARED = (
    Family("slots_total", "slots", "Slots counted, with a measurement or without."),
    Family("updates_total", "updates", "Updates that have taken effect."),
    Family("degradation_cost_total", "degradation_cost", "Degradation, summed over slots."),
    Family("update_cost_total", "update_cost", "Update cost, summed over updates."),
    Family("regret_proxy", "regret_proxy", "Estimated cost above the best interval's so far."),
    Family("estimated_saving", "estimated_saving", "Estimated cost saved on baseline_interval."),
    Family("saving_ratio", "saving_ratio", "That saving as a share of the timer's cost."),
    Family("costs_estimated", "costs_estimated", "1 if polling makes the costs estimates."),
)
GROUP = (
    *_SHARED,
    Family("lost_slots_total", "lost_slots", "Messages that a jump in seq shows never came."),
    Family("failed_updates_total", "failed_updates", "Updates that a device reported as failed."),
    Family("assets", "assets", "Assets in the group."),
    Family("silent_assets", "silent_assets", "Assets not heard for silent_after."),
    Family("paused_assets", "paused_assets", "Assets that an operator has paused."),
    Family("waiting_assets", "waiting_assets", "Assets that are due, and must wait."),
    Family("polled_assets", "polled_assets", "Assets that are measured only by polls."),
    Family("outstanding_commands", "outstanding_commands", "Commands that await their update."),
    Family("oldest_command_seconds", "oldest_command_seconds", "Wait of the oldest such command."),
)
ASSET = (
    *_SHARED,
    Family("age", "age", "Slots since the last update."),
    Family("degradation", "degradation", "Degradation in the last slot."),
    Family("interval", "interval", "The age at which this cycle's update is planned."),
    Family("best_interval", "best_interval", "The interval with the lowest estimated cost."),
    Family("candidates", "candidates", "Intervals that are not ruled out."),
    Family("restarts_total", "restarts", "Times that learning began again after a change."),
    Family("last_seen_timestamp_seconds", "last_seen", "When the device was last heard."),
)
BUDGET = (
    Family("budget_limit", "limit", "The most commands in one period."),
    Family("budget_spent", "spent", "Commands in this period."),
    Family("budget_left", "left", "Commands that remain in this period."),
    Family("budget_price", "price", "What the budget adds to an update cost, as degradation."),
    Family("budget_waiting_assets", "waiting_assets", "Assets that are due, and wait for it."),
    Family("budget_period_start_timestamp_seconds", "period_start", "When this period began."),
    Family("budget_period_end_timestamp_seconds", "period_end", "When this period ends."),
)
DAEMON = (
    Family("broker_connected", "connected", "1 while connected and subscribed."),
    Family("broker_connections_total", "connections", "Connections made to the broker."),
    Family("storage_ok", "storage_ok", "1 while the state can be stored."),
    Family("storage_errors_total", "storage_errors", "Failed attempts to store the state."),
    Family("state_restores_total", "state_restores", "Times that the state file was replaced."),
    Family("damaged_records_total", "damaged_records", "Stored records found damaged."),
    Family("config_ok", "config_ok", "0 after a reload was refused."),
    Family("unexported_assets", "unexported", "Assets past metrics.max_assets."),
)
MESSAGES = Family("messages_total", "count", "Messages received, by what became of them.")
COMMANDS = Family("commands_total", "count", "Commands decided, by reason.")
PROBLEMS = Family("problems", "count", "Assets with this problem, or 1 if it is the group's own.")
WAITING = Family("waiting_assets_by_cause", "count", "Assets that are due, by what they wait for.")


class _Collected(NamedTuple):
    metric: Metric

    def collect(self) -> Iterable[Metric]:
        return [self.metric]


def _write(
    prefix: str, families: Iterable[Family], labels: list[str], rows: list[Mapping[str, Any]]
) -> Iterator[bytes]:
    for name, key, help_text in families:
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        for start in range(0, len(rows), _SAMPLES_AT_ONCE):
            metric = kind(prefix + name, help_text, labels=labels)
            for row in rows[start : start + _SAMPLES_AT_ONCE]:
                if row[key] is not None:
                    metric.add_metric([row[label] for label in labels], row[key])
            text = generate_latest(_Collected(metric))
            # The HELP and TYPE lines may stand only once.
            yield text.split(b"\n", 2)[2] if start else text


def _with_ratio(row: dict[str, Any]) -> Mapping[str, Any]:
    percent = row["saving_percent"]
    return row | {"saving_ratio": None if percent is None else percent / 100}


def _count_problems(group: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    found = (*group["problems"], *group["asset_problems"])
    counts = {problem["code"]: problem.get("assets", 1) for problem in found}
    for code in get_args(ProblemCode):
        yield {"group": group["group"], "code": code, "count": counts.get(code, 0)}


async def scrape(fleet: Fleet | None, health: Health, max_assets: int) -> bytes:
    """Each asset's own series are given for the `max_assets` oldest, so that they do not churn."""
    # Read first, so that a message counted here is in every figure below.
    messages: list[Mapping[str, Any]] = [
        {"outcome": outcome.value, "count": count} for outcome, count in health.messages.items()
    ]
    surveyed = await survey(fleet)
    groups = [_with_ratio(row) for row in surveyed.groups]
    assets: list[Mapping[str, Any]] = []
    if fleet is not None:
        oldest = heapq.merge(
            *(group.assets.values() for group in fleet.groups.values()), key=attrgetter("number")
        )
        assets = [
            _with_ratio(summary(fleet, asset))
            async for asset in in_turns(list(islice(oldest, max_assets)))
            if asset.group in fleet.groups  # A reload may remove it meanwhile.
        ]
    daemon = {
        "connected": health.broker_problem is None,
        "connections": health.connections,
        "storage_ok": health.storage_problem is None,
        "storage_errors": health.storage_errors,
        "state_restores": health.state_restores,
        "damaged_records": health.damaged_records,
        "config_ok": health.config_problem is None,
        "unexported": max(sum(group["assets"] for group in groups) - len(assets), 0),
    }
    commands: list[Mapping[str, Any]] = [
        {"group": row["group"], "reason": reason, "count": health.commands[row["group"], reason]}
        for row in groups
        for reason in get_args(Reason)
    ]
    waiting: list[Mapping[str, Any]] = [
        {"group": row["group"], "cause": cause, "count": count}
        for row in groups
        for cause, count in row["waiting"].items()
    ]
    problems = [count for row in groups for count in _count_problems(row)]
    pieces = chain(
        _write(PREFIX, GROUP, ["group"], groups),
        _write(PREFIX, [WAITING], ["group", "cause"], waiting),
        _write(PREFIX, [PROBLEMS], ["group", "code"], problems),
        _write(PREFIX, BUDGET, ["budget"], [*surveyed.budgets]),
        _write(PREFIX, [COMMANDS], ["group", "reason"], commands),
        _write(PREFIX, [MESSAGES], ["outcome"], messages),
        _write(PREFIX, DAEMON, [], [daemon]),
        _write(f"{PREFIX}asset_", ASSET, ["group", "asset"], assets),
        [generate_latest(PROCESS_COLLECTOR)],
    )
    return b"".join([piece async for piece in in_turns(pieces)])
