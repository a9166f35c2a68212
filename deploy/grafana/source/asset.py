"""One asset, or a few side by side: its cycles and its learning."""

from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.grafana.source.panels import Panel, choice, graph, page, stacked, stepped
from deploy.grafana.source.queries import ASSET, metric, per_slot, rate

_SLOTS = "suffix: slots"


def _own(name: str) -> str:
    return metric(f"asset_{name}", ASSET)


def _cycles() -> list[Panel]:
    slots = f"sum({rate('asset_slots_total', ASSET)})"
    return [
        graph(
            "Age",
            "Slots since the last update: a sawtooth that drops at each one. It is sampled at each "
            "scrape, so a cycle shorter than two scrapes looks ragged.",
            _SLOTS,
            {"{{asset}}": _own("age")},
        )
        .span(24)
        .decimals(0)
        .fill_opacity(20),
        graph(
            "Degradation",
            "What staleness cost in the last slot before each scrape.",
            "short",
            {"{{asset}}": _own("degradation")},
        ),
        stacked(
            graph(
                "Cost per slot, in its two parts",
                "Means over the window, and over the chosen assets. For a polled asset the "
                "degradation is an estimate.",
                "short",
                {
                    legend: per_slot(f"sum({rate(f'asset_{name}_total', ASSET)})", slots)
                    for legend, name in (
                        ("degradation", "degradation_cost"),
                        ("update cost", "update_cost"),
                    )
                },
            )
        ),
    ]


def _learning() -> list[Panel]:
    return [
        stepped(
            graph(
                "Chosen against best interval",
                "The age at which this cycle's update is planned, and the interval with the lowest "
                "estimated cost. They differ while the policy explores.",
                _SLOTS,
                {"{{asset}} chosen": _own("interval"), "{{asset}} best": _own("best_interval")},
            )
        ),
        stepped(
            graph(
                "Candidates left",
                "Intervals that are not ruled out. Where costs are nearly equal, several stay.",
                "short",
                {"{{asset}}": _own("candidates")},
            )
        ),
        graph(
            "Regret proxy",
            "Estimated cost so far above that of the best interval.",
            "short",
            {"{{asset}}": _own("regret_proxy")},
        ).no_value("Needs update_cost"),
        stepped(
            graph(
                "Restarts of learning",
                "Times that learning began again because the asset's degradation changed.",
                "short",
                {"{{asset}}": _own("restarts_total")},
            )
        ),
        graph(
            "Saving so far",
            "Estimated share of a baseline_interval timer's cost that was saved.",
            "percentunit",
            {"{{asset}}": _own("saving_ratio")},
        )
        .span(24)
        .no_value("Needs baseline_interval and update_cost"),
    ]


def build() -> Dashboard:
    return page(
        "asset",
        "An asset's cycles and its learning.",
        {"Cycles": _cycles(), "Learning": _learning()},
        choice("asset", "Those within metrics.max_assets.", metric("asset_age"), "asset"),
    )
