import contextlib
import http.client
import socket
import subprocess
from urllib.parse import quote

import pytest

from scheduler.daemon.web.http import MAX_CONNECTIONS
from tests.support.brokers import require

CONFIG = '[groups.g]\nupdate_cost = 20\npolicy = "fixed:3"\ntopic = "in"\nasset_path = "name"\n'
ODD = '<b>"x\\y"</b> & {é}/#'


@pytest.fixture
def daemon(any_broker, join, start_daemon):
    daemon = start_daemon(any_broker.url, "[metrics]\nmax_assets = 300\n" + CONFIG)
    names = [ODD] * 3 + [f"pump-{number:03}" for number in range(400)]
    join(any_broker, "assets/+/update").send("in", *[{"name": name, "value": 1} for name in names])
    daemon.wait_for_metric("slots_total", 403)
    daemon.wait_for_metric("updates_total", 1)
    return daemon


def test_metrics_are_capped_by_asset_keep_odd_names_and_satisfy_promtool(daemon):
    assert (daemon.metric("assets"), daemon.metric("unexported_assets")) == (401, 101)
    assert daemon.metric("asset_slots_total") == 302
    assert daemon.metric("asset_updates_total", asset=ODD) == 1
    assert daemon.metric("estimated_saving") is None
    command, text = [require("promtool"), "check", "metrics"], daemon.get("/metrics")[1]
    checked = subprocess.run(command, input=text, capture_output=True, text=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")


def test_the_api_searches_pages_and_explains(daemon):
    page = daemon.api("assets?search=PUMP-1&offset=98&limit=5")
    assert (page["total"], [row["asset"] for row in page["assets"]]) == (
        100,
        ["pump-198", "pump-199"],
    )
    assert daemon.api("assets?sort=cost&limit=1")["assets"][0]["asset"] == ODD
    assert [row["cost"] for row in daemon.api(f"asset?asset={quote(ODD)}")["estimates"]] == (
        pytest.approx([21, 11, 23 / 3])
    )
    paths = ["/api/assets?limit=0", "/api/asset?asset=nobody", "/page/../site.py", "/nothing"]
    paths.append("/api/day?group=nobody")
    assert [daemon.get(path)[0] for path in paths] == [400, 404, 404, 404, 404]
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", daemon.port)) as client:
        client.request("POST", "/api/asset")
        assert client.getresponse().status == 405


def test_slow_and_senseless_clients_stop_neither_http_nor_scheduling(daemon, any_broker, join):
    with contextlib.ExitStack() as stack:
        clients = []
        for request in [
            b"GET /metr",
            b"GET /metrics HTTP/1.0\r\n\r\n",
            b"\0" * 99,
        ] * MAX_CONNECTIONS:
            clients.append(
                stack.enter_context(socket.create_connection(("127.0.0.1", daemon.port)))
            )
            clients[-1].sendall(request)
        device = join(any_broker, "assets/pump-000/update")
        device.send("in", *[{"name": "pump-000", "value": 1}] * 2)
        assert device.next_json()["age"] == 3
        assert daemon.get("/healthz") == (200, "ok\n")
        with contextlib.suppress(ConnectionResetError):
            assert clients[0].recv(1) == b"", "the oldest slow client was never dropped"
