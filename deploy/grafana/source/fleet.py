"""The fleet: what it costs, which assets need a look, and how the daemons are doing."""

from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.grafana.source.panels import Panel, figure, graph, page, ranking, stacked, trouble
from deploy.grafana.source.queries import DAEMON, GROUP, metric, per_slot, rate

_SLOTS = f"sum({rate('slots_total')})"
_DEGRADATION = f"sum({rate('degradation_cost_total')})"
_UPDATING = f"sum({rate('update_cost_total')})"
_NO_BASELINE = "Needs baseline_interval and update_cost"
_POLLED = f"({metric('costs_estimated')} == 1)"


def _overview() -> list[Panel]:
    return [
        trouble(
            "Problems",
            "Signs that an asset or a group is set up wrongly. The status page has each one's fix.",
            f"sum({metric('problems')})",
        ),
        figure("Assets", "Assets that the daemons know.", "short", f"sum({metric('assets')})"),
        figure(
            "Cost per slot",
            "Degradation plus update cost, for one asset in one slot, over the window.",
            "short",
            per_slot(f"({_DEGRADATION} + {_UPDATING})", _SLOTS),
        ),
        figure(
            "Updates per minute",
            "Updates that took effect, over the window.",
            "short",
            f"60 * sum({rate('updates_total')})",
        ),
        trouble(
            "Silent assets", "Assets not heard for silent_after.", f"sum({metric('silent_assets')})"
        ),
        trouble(
            "Alerts firing",
            "For any daemon. Alerting > Alert rules lists them, each with its runbook line.",
            'count(ALERTS{alertname=~"UpdateScheduler.+", alertstate="firing"}) or vector(0)',
        ),
    ]


def _cost() -> list[Panel]:
    return [
        stacked(
            graph(
                "Cost per slot, in its two parts",
                "Longer intervals trade update cost for degradation. The daemon lowers the sum. "
                "For polled assets the degradation is an estimate.",
                "short",
                {
                    "degradation": per_slot(_DEGRADATION, _SLOTS),
                    "update cost": per_slot(_UPDATING, _SLOTS),
                },
            )
        ),
        graph(
            "Saving so far",
            "Estimated share of a baseline_interval timer's cost that was saved so far, as on the "
            "status page. It is absent until the data can judge that timer, and can be negative.",
            "percentunit",
            {"{{group}} on {{instance}}": metric("saving_ratio")},
        ).no_value(_NO_BASELINE),
        graph(
            "Regret proxy",
            "Estimated cost so far above that of each asset's best interval. It flattens as "
            "learning settles, and can fall when the estimates move.",
            "short",
            {"{{group}}": f"sum by (group) ({metric('regret_proxy')})"},
        ).no_value("Needs update_cost"),
        graph(
            "Update rate",
            "Updates that took effect, and the commands decided for each reason.",
            "opm",
            {
                "updates": f"60 * sum({rate('updates_total')})",
                "commands: {{reason}}": f"60 * sum by (reason) ({rate('commands_total')})",
            },
        ),
    ]


def _budgets() -> list[Panel]:
    def each(name: str) -> str:
        return metric(f"budget_{name}", DAEMON)

    start, end = (each(f"period_{edge}_timestamp_seconds") for edge in ("start", "end"))
    panels = [
        graph(
            "Budget spent",
            "The share of each budget that is spent, and of its period that has passed.",
            "percentunit",
            {
                "{{budget}} spent": f"{each('spent')} / {each('limit')}",
                "{{budget}} period passed": f"(timestamp({start}) - {start}) / ({end} - {start})",
            },
        ),
        graph(
            "Budget left",
            "Commands that remain in this period.",
            "short",
            {"{{budget}}": each("left")},
        ).decimals(0),
        graph(
            "Budget price",
            "What a budget adds to the cost of an update, in the units of the degradation. It "
            "rises when the assets want more updates than are left.",
            "short",
            {"{{budget}}": each("price")},
        ),
        graph(
            "Waiting for a budget",
            "Assets that are due, and wait for their budget. `asset list` shows them as waiting.",
            "short",
            {"{{budget}}": each("waiting_assets")},
        ).decimals(0),
    ]
    return [panel.no_value("Needs a budget") for panel in panels]


def _inputs() -> list[Panel]:
    def of_polled(name: str) -> str:
        return f"60 * sum({rate(name)} and {_POLLED})"

    misdated = rate("messages_total", f'{DAEMON}, outcome=~"too_late|future"')
    return [
        graph(
            "Problems by code",
            "Assets with each problem, or 1 for a group's own. See docs/problems.md.",
            "short",
            {"{{group}}: {{code}}": f"sum by (group, code) ({metric('problems')}) > 0"},
        )
        .span(24)
        .decimals(0)
        .no_value("No problem found"),
        graph(
            "Polls",
            "In groups with polled assets: answers and readings that came unasked, and polls that "
            "got no answer.",
            "opm",
            {
                "answered": of_polled("updates_total"),
                "unanswered": of_polled("failed_updates_total"),
            },
        ).no_value("No asset is polled"),
        graph(
            "Values that were too late, or from the future",
            "They are not used: their time is past max_lateness, or ahead of the daemon's clock.",
            "mps",
            {"{{outcome}}": f"sum by (outcome) ({misdated})"},
        ),
    ]


def _assets() -> list[Panel]:
    degradation, updating, slots = (
        rate(f"asset_{name}_total", GROUP, "$__range")
        for name in ("degradation_cost", "update_cost", "slots")
    )
    return [
        ranking(
            "Costliest assets",
            "Cost per slot over the time shown, among the assets within metrics.max_assets.",
            "short",
            "cost per slot",
            per_slot(f"({degradation} + {updating})", slots),
        ),
        ranking(
            "Longest silent",
            "Time since the last message, among the assets within metrics.max_assets.",
            "s",
            "silent for",
            f"time() - {metric('asset_last_seen_timestamp_seconds')}",
        ),
        graph(
            "Assets that are held up",
            "Silent: not heard for silent_after. Paused: by an operator. Waiting: due, and held by "
            "the cause named. Updating: a command awaits its update.",
            "short",
            {
                "silent": f"sum({metric('silent_assets')})",
                "paused": f"sum({metric('paused_assets')})",
                "waiting: {{cause}}": f"sum by (cause) ({metric('waiting_assets_by_cause')})",
                "updating": f"sum({metric('outstanding_commands')})",
            },
        ).decimals(0),
        graph(
            "Oldest command",
            "How long the oldest outstanding command has waited for its update.",
            "s",
            {"{{group}}": f"max by (group) ({metric('oldest_command_seconds')})"},
        ),
    ]


def _health() -> list[Panel]:
    def failing(name: str) -> str:
        return f"sum(1 - {metric(name, DAEMON)})"

    def count(name: str, labels: str) -> str:
        return f"sum(increase({metric(name, labels)}[$window]))"

    damage = (metric(f"{name}_total", DAEMON) for name in ("state_restores", "damaged_records"))
    return [
        trouble("Down", "Daemons that Prometheus cannot scrape.", f"sum(1 - up{{{DAEMON}}})"),
        trouble("Broker lost", "Daemons without their broker.", failing("broker_connected")),
        trouble("Storage failing", "Daemons that cannot store state.", failing("storage_ok")),
        trouble("Config refused", "Daemons whose last reload failed.", failing("config_ok")),
        trouble(
            "State damaged",
            "State files replaced and records found damaged since the daemons started.",
            f"sum({' + '.join(damage)})",
        ),
        figure(
            "Unexported assets",
            "Assets past metrics.max_assets. They count in the totals, but have no series.",
            "short",
            f"sum({metric('unexported_assets', DAEMON)})",
        ),
        stacked(
            graph(
                "Messages",
                "Every message received, by what became of it.",
                "mps",
                {"{{outcome}}": f"sum by (outcome) ({rate('messages_total', DAEMON)})"},
            )
        ),
        graph(
            "Failures",
            "How many there were in each window. One connection at a start is normal.",
            "short",
            {
                "lost slots": count("lost_slots_total", GROUP),
                "failed updates": (
                    f"sum(increase({metric('failed_updates_total')}[$window]) unless {_POLLED})"
                ),
                "storage errors": count("storage_errors_total", DAEMON),
                "new connections": count("broker_connections_total", DAEMON),
            },
        ),
        graph(
            "CPU",
            "The share of one core, which is all that a daemon can use.",
            "percentunit",
            {"{{instance}}": f"rate(process_cpu_seconds_total{{{DAEMON}}}[$window])"},
        ),
        graph(
            "Memory",
            "Resident memory. It grows with the assets, not with time.",
            "bytes",
            {"{{instance}}": f"process_resident_memory_bytes{{{DAEMON}}}"},
        ),
    ]


def build() -> Dashboard:
    return page(
        "fleet",
        "What the fleet costs, which assets need a look, and how the daemons are doing.",
        {
            "Now": _overview(),
            "Cost": _cost(),
            "Budgets": _budgets(),
            "Problems, polls and late values": _inputs(),
            "Assets": _assets(),
            "Daemon health": _health(),
        },
    )
