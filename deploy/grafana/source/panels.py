"""The kinds of panel, and the frame that both dashboards have."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import TypeVar

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models import dashboard as models
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from deploy.grafana.source.queries import DAEMON, JOB, metric

Panel = timeseries.Panel | stat.Panel | table.Panel
P = TypeVar("P", timeseries.Panel, stat.Panel, table.Panel)

_SOURCE = styles.DataSourceRef("prometheus", "${datasource}")
_TAG = "update-scheduler"
_ASSET_PAGE = (
    "/d/update-scheduler-asset?${__url_time_range}&${datasource:queryparam}"
    "&var-daemon=${__data.fields.instance:percentencode}"
    "&var-group=${__data.fields.group:percentencode}"
    "&var-asset=${__data.fields.asset:percentencode}"
)


def _described(panel: P, title: str, description: str, unit: str) -> P:
    return panel.title(title).description(description).unit(unit).datasource(_SOURCE)


def _query(expr: str, position: int = 0) -> prometheus.Dataquery:
    return prometheus.Dataquery().ref_id(ascii_uppercase[position]).expr(expr)


def _colours(*steps: tuple[float | None, str]) -> dashboard.ThresholdsConfig:
    config = dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE)
    return config.steps([models.Threshold(*step) for step in steps])


def graph(title: str, description: str, unit: str, lines: Mapping[str, str]) -> timeseries.Panel:
    """`lines` gives each legend its query."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(styles.LegendDisplayMode.LIST)
    panel = (
        _described(timeseries.Panel(), title, description, unit)
        .span(12)
        .height(8)
        .axis_soft_min(0)
        .legend(legend.placement(styles.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(styles.TooltipDisplayMode.MULTI))
    )
    for position, (name, expr) in enumerate(lines.items()):
        panel.with_target(_query(expr, position).legend_format(name).range())
    return panel


def stacked(panel: timeseries.Panel) -> timeseries.Panel:
    return panel.stacking(common.StackingConfig().mode(styles.StackingMode.NORMAL)).fill_opacity(40)


def stepped(panel: timeseries.Panel) -> timeseries.Panel:
    return panel.line_interpolation(styles.LineInterpolation.STEP_AFTER).decimals(0)


def figure(title: str, description: str, unit: str, expr: str) -> stat.Panel:
    return (
        _described(stat.Panel(), title, description, unit)
        .span(4)
        .height(4)
        .graph_mode(styles.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .thresholds(_colours((None, "text")))
        .with_target(_query(expr).instant())
    )


def trouble(title: str, description: str, expr: str) -> stat.Panel:
    """A count that should be zero."""
    panel = figure(title, description, "short", expr)
    return panel.thresholds(_colours((None, "green"), (1, "red")))


def ranking(title: str, description: str, unit: str, column: str, expr: str) -> table.Panel:
    """The ten assets with the most of `expr`, each linked to its own dashboard."""
    top = f"topk(10, max by (instance, group, asset) ({expr}))"
    columns = {
        "excludeByName": {"Time": True},
        "indexByName": {"asset": 0, "group": 1, "instance": 2, "Value": 3},
        "renameByName": {"Value": column},
    }
    link = models.DynamicConfigValue("links", [{"title": "Open this asset", "url": _ASSET_PAGE}])
    # A unit would turn a name such as 0042 into a number.
    text = models.DynamicConfigValue("unit", "string")
    return (
        _described(table.Panel(), title, description, unit)
        .span(12)
        .height(11)
        .with_target(_query(top).format(PromQueryFormat.TABLE).instant())
        .with_transformation(models.DataTransformerConfig("organize", options=columns))
        .sort_by([common.TableSortByFieldState().display_name(column).desc(True)])
        .override_by_name("asset", [link, text])
        .override_by_name("group", [text])
    )


def choice(name: str, description: str, series: str, label: str) -> dashboard.QueryVariable:
    """Grafana escapes a value for `=~` only if its variable may hold several, so each may."""
    return (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .description(description)
        .datasource(_SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(models.VariableSort.ALPHABETICAL_ASC)
        .multi(True)
    )


def page(
    name: str,
    description: str,
    rows: Mapping[str, Sequence[Panel]],
    *variables: dashboard.QueryVariable,
) -> models.Dashboard:
    everything = models.VariableOption(text=["All"], value=["$__all"])
    daemon = choice("daemon", "A daemon's address.", f"up{{{JOB}}}", "instance")
    group = choice("group", "A group of assets.", metric("assets", DAEMON), "group")
    window = (
        dashboard.CustomVariable("window")
        .label("Window")
        .description("Rates are means over this time. Choose one that holds several cycles.")
        .values("1m,5m,1h,6h,1d")
        .current(models.VariableOption(text="5m", value="5m"))
    )
    others = dashboard.DashboardLink("Dashboards").type(models.DashboardLinkType.DASHBOARDS)
    board = (
        dashboard.Dashboard(f"Update scheduler: {name}")
        .uid(f"update-scheduler-{name}")
        .description(description)
        .tags([_TAG])
        .time("now-15m", "now")
        .refresh("10s")
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .link(others.tags([_TAG]).keep_time(True).include_vars(True))
        .variables(
            [
                dashboard.DatasourceVariable("datasource").label("Source").type("prometheus"),
                daemon.include_all(True).current(everything),
                group.include_all(True).current(everything),
                *variables,
                window,
            ]
        )
    )
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title))
        for panel in panels:
            board.with_panel(panel)
    built = board.build()
    for number, placed in enumerate(built.panels or [], 1):
        placed.id_val = number
    for link in built.links or []:
        # The SDK's default hides the link in a menu.
        link.placement = None  # type: ignore[assignment]
    return built
