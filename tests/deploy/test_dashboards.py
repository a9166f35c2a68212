import contextlib
import json
import math
import re
import time

import pytest

from tests.deploy.stack import DEPLOY, output
from tests.support.brokers import require
from tests.support.peer import until

FOLDER = DEPLOY / "grafana/dashboards"
BOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}
PANELS = [panel for board in BOARDS.values() for panel in board["panels"] if panel["type"] != "row"]
ODD_NAME = 'o\'neil "7" (a|b).*\\d`$x{}'
FAILURES = {
    "Silent assets",
    "Alerts firing",
    "Down",
    "Broker lost",
    "Storage failing",
    "Config refused",
    "State damaged",
    "Unexported assets",
    "Failures",
    "Values that were too late, or from the future",
}
MAY_BE_ZERO = {
    "Assets that are held up",
    "Oldest command",
    "Restarts of learning",
    "Budget price",
    "Waiting for a budget",
}
# The meter answers one poll and no more, so there are polls of both kinds, and a problem.
POLLED = """
[groups.meters]
polled = true
signal = "reading"
slot = "100ms"
allow = ["meter"]
update_cost = 1
retry_after = "2s"
"""


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")
def test_the_committed_dashboards_are_current():
    from deploy.grafana.source import render

    committed = {path: path.read_text() for path in FOLDER.iterdir()}
    assert committed == render(), "run `make dashboards`"


def test_every_panel_has_a_description_a_unit_and_a_query():
    for panel in PANELS:
        assert panel["description"].endswith("."), panel["title"]
        assert panel["fieldConfig"]["defaults"]["unit"], panel["title"]
        assert panel["targets"], panel["title"]


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_panels_fill_the_grid_without_overlap(board):
    cells = sorted(
        (y, x)
        for place in (panel["gridPos"] for panel in board["panels"])
        for y in range(place["y"], place["y"] + place["h"])
        for x in range(place["x"], place["x"] + place["w"])
    )
    assert cells == [(y, x) for y in range(cells[-1][0] + 1) for x in range(24)]


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_names_reach_queries_only_where_grafana_escapes_them(board):
    chosen = [variable for variable in board["templating"]["list"] if variable["type"] == "query"]
    queries = [target["expr"] for panel in board["panels"] for target in panel.get("targets", [])]
    text = " ".join([*queries, *(variable["query"] for variable in chosen)])
    for variable in chosen:
        assert variable["multi"]
        assert text.count(f"${variable['name']}") == text.count(f'=~"${variable["name"]}"') > 0


def as_grafana_writes(values):
    """Each value escaped for a regular expression, and that for a string in double quotes."""
    pattern = "|".join(re.sub(r"[\\$^*{}\[\]'+?.()|]", r"\\\g<0>", value) for value in values)
    return "({})".format(pattern.replace("\\", "\\\\").replace('"', '\\"'))


def fill(query, variables):
    return re.sub(r"\$(\w+)", lambda found: variables[found[1]], query)


def choose(stack, board, asset):
    """The board's variables, each from its own query: this asset, and all of the rest."""
    variables = {"__range": "15m"}
    for variable in board["templating"]["list"]:
        if variable["type"] == "custom":
            variables[variable["name"]] = variable["current"]["value"]
        elif variable["type"] == "query":
            series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
            match = {"match[]": fill(series, variables)}
            values = stack.ask_prometheus(f"label/{label}/values", **match)
            if not variable.get("includeAll"):
                values = [value for value in values if value == asset]
            variables[variable["name"]] = as_grafana_writes(values)
    return variables


def evaluate(stack, target, variables):
    """Each series' labels and last value."""
    query, now = fill(target["expr"], variables), time.time()
    if target.get("instant"):
        found = stack.ask_prometheus("query", query=query)["result"]
        return [(series["metric"], float(series["value"][1])) for series in found]
    found = stack.ask_prometheus("query_range", query=query, start=now - 60, end=now, step=1)
    return [(series["metric"], float(series["values"][-1][1])) for series in found["result"]]


def faults(stack, asset):
    """The queries that do not return what this fleet should show."""
    for board in BOARDS.values():
        variables = choose(stack, board, asset)
        for panel in board["panels"]:
            for target in panel.get("targets", []):
                found = evaluate(stack, target, variables)
                values = [value for _, value in found]
                legend = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
                if not (
                    found
                    and all(map(math.isfinite, values))
                    and all(legend <= labels.keys() for labels, _ in found)
                    and (
                        panel["title"] in MAY_BE_ZERO or any(values) != (panel["title"] in FAILURES)
                    )
                ):
                    yield panel["title"], target["expr"], found


def test_every_query_has_data_when_prometheus_scrapes_simulated_devices(stack, join):
    daemon = stack.start_daemon(POLLED)
    stack.start_prometheus(interval="500ms")
    stack.start_devices(speed=25)
    password = stack.password("simulator")
    device = join(stack.broker, prepare=lambda c: c.username_pw_set("simulator", password))
    device.send(f"assets/{ODD_NAME}/degradation", 1)

    def scraped():
        with contextlib.suppress(OSError):
            query = 'update_scheduler_asset_saving_ratio{asset="pump-twin"}'
            return stack.ask_prometheus("query", query=query)["result"]

    until(scraped, 90)
    device.send("assets/meter/degradation", 1)
    try:
        until(lambda: not list(faults(stack, "pump-twin")))
    except AssertionError:
        assert list(faults(stack, "pump-twin")) == []

    [age] = next(panel["targets"] for panel in PANELS if panel["title"] == "Age")
    [(labels, _)] = evaluate(stack, age, choose(stack, BOARDS["asset"], ODD_NAME))
    assert labels["asset"] == ODD_NAME

    # The rules' own cases are made-up series, in which a misspelt name would pass.
    names = set(stack.ask_prometheus("label/__name__/values"))
    rules = (DEPLOY / "prometheus/alerts.yml").read_text()
    assert set(re.findall(r"\b(?:update_scheduler|process)_\w+", rules)) <= names
    groups = stack.ask_prometheus("rules")["groups"]
    assert {(rule["health"], rule["state"]) for rule in groups[0]["rules"]} <= {
        ("ok", "inactive"),
        ("ok", "pending"),
    }

    for outcome in ("invalid", "refused"):
        assert daemon.metric("messages_total", outcome=outcome) == 0

    # Prometheus renames a label that collides with one of its own.
    assert [name for name in stack.ask_prometheus("labels") if name.startswith("exported_")] == []
    metrics = daemon.get("/metrics")[1]
    assert output(require("promtool"), "check", "metrics", input=metrics) == ""
