"""The real daemon against a Mosquitto that is set up as operators set it up."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
import trustme

from scheduler.demo.broker import Mosquitto, free_port
from tests.support.brokers import require
from tests.support.daemon import Daemon
from tests.support.peer import until

GROUP = '[groups.g]\nupdate_cost = 20\npolicy = "fixed:3"\n'
PASSWORD = "p@ss w/rd"
QUOTED = f'"{PASSWORD}"'


@pytest.fixture
def guarded(tmp_path):
    """Anonymous on its own port; `ports` has one for each way of connecting."""
    require("mosquitto")
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for name, holder in (("server", "127.0.0.1"), ("client", "gateway")):
        issued = authority.issue_cert(holder, common_name=holder)
        issued.cert_chain_pems[0].write_to_path(tmp_path / f"{name}.pem")
        issued.private_key_pem.write_to_path(tmp_path / f"{name}.key")
    subprocess.run(["mosquitto_passwd", "-b", "-c", tmp_path / "users", "me", PASSWORD], check=True)
    (tmp_path / "acl").write_text("topic read assets/#\ntopic write assets/+/update\n")
    (tmp_path / "read-only").write_text("topic read #\n")
    tls = f"cafile {tmp_path}/ca.pem\ncertfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.key"
    listeners = {
        "password": f"password_file {tmp_path}/users",
        "tls": f"{tls}\nallow_anonymous true",
        "certificate": f"{tls}\nrequire_certificate true\nuse_identity_as_username true",
        "ws": "protocol websockets\nsocket_domain ipv4\nallow_anonymous true",
        "wss": f"protocol websockets\nsocket_domain ipv4\n{tls}\nallow_anonymous true",
        "acl": f"acl_file {tmp_path}/acl\nallow_anonymous true",
        "read-only": f"acl_file {tmp_path}/read-only\nallow_anonymous true",
    }
    ports = {name: free_port() for name in listeners}
    settings = "allow_anonymous true\n" + "".join(
        f"listener {ports[name]} 127.0.0.1\n{lines}\n" for name, lines in listeners.items()
    )
    with Mosquitto(tmp_path / "broker", settings, "per_listener_settings true") as broker:
        broker.ports = ports
        yield broker


CA = 'ca_file = "{0}/ca.pem"'
CERTIFICATE = CA + '\ncert_file = "{0}/client.pem"\nkey_file = "{0}/client.key"'


@pytest.mark.parametrize(
    ("listener", "start", "keys"),
    [
        ("password", "mqtt://", f'username = "me"\npassword = "{PASSWORD}"'),
        ("password", "mqtt://", 'username = "me"\npassword_file = "{0}/secret"'),
        ("password", "mqtt://me:p%40ss%20w%2Frd@", ""),
        ("tls", "mqtts://", CA),
        ("tls", "mqtts://", "verify = false"),
        ("certificate", "mqtts://", CERTIFICATE),
        ("ws", "ws://", ""),
        ("wss", "wss://", CA),
    ],
    ids=["password", "file", "url", "ca", "unverified", "certificate", "ws", "wss"],
)
def test_it_schedules_over_each_kind_of_connection(
    guarded, join, start_daemon, tmp_path, listener, start, keys
):
    (tmp_path / "secret").write_text(PASSWORD + "\n")
    url = f"{start}127.0.0.1:{guarded.ports[listener]}"
    daemon = start_daemon(url, f"[broker]\n{keys.format(tmp_path)}\n{GROUP}")
    device = join(guarded, "assets/a/update")
    device.send("assets/a/degradation", *[{"value": 1, "pad": "x" * 3000}] * 300)
    assert device.next_json()["age"] == 3
    daemon.wait_for_metric("slots_total", 300)
    shown = daemon.log_file.read_text() + daemon.get("/api/status")[1] + daemon.get("/metrics")[1]
    assert "w/rd" not in shown
    assert "w%2Frd" not in shown


@pytest.mark.parametrize(
    ("listener", "start", "keys", "fix"),
    [
        ("password", "mqtt://127.0.0.1", 'username = "me"\npassword = "no"', "and the password"),
        ("password", "mqtt://127.0.0.1", f"username = 'me'\npassword = '{QUOTED}'", "in quotes"),
        ("password", "mqtt://127.0.0.1", 'username = "me"\npassword = "x\\r"', "password ends in"),
        ("password", "mqtt://127.0.0.1", 'username = "me\\r"\npassword = "x"', "username ends in"),
        ("tls", "mqtts://127.0.0.1", "", "certificate verify failed.*broker.ca_file"),
        ("certificate", "mqtts://127.0.0.1", CA, "broker.cert_file"),
        ("tls", "mqtts://localhost", CA, "host name that is in the broker's certificate"),
    ],
    ids=["password", "quotes", "CR", "CR in name", "untrusted", "no certificate", "wrong host"],
)
def test_a_refused_connection_gets_one_clear_line(
    guarded, start_daemon, tmp_path, listener, start, keys, fix
):
    config = f"[broker]\n{keys.format(tmp_path)}\n{GROUP}"
    daemon = start_daemon(f"{start}:{guarded.ports[listener]}", config, ready=False)
    until(
        lambda: (
            guarded.log.read_text().count(f"on port {guarded.ports[listener]}") > 3
            or listener != "password"
        )
    )
    [record] = until(lambda: daemon.log("broker problem"))
    assert re.search(fix, record["cause"])
    assert daemon.get("/readyz")[0] == 503


def test_a_refused_subscription_gets_one_clear_line(tmp_path, start_daemon):
    require("mosquitto")
    # Only the dynamic security plugin refuses a subscription; an access list grants any.
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
    assert plugin, "Mosquitto's dynamic security plugin is not installed"
    (tmp_path / "rules.json").write_text('{"defaultACLAccess": {"subscribe": false}}')
    settings = (
        f"allow_anonymous true\nplugin {plugin}\nplugin_opt_config_file {tmp_path}/rules.json"
    )
    with Mosquitto(tmp_path / "broker", settings) as broker:
        daemon = start_daemon(broker.url, GROUP, ready=False)
        [record] = until(lambda: daemon.log("broker problem"))
        assert "refused the subscription to assets/+/degradation" in record["cause"]
        assert daemon.get("/readyz") == (503, record["cause"] + "\n")


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_it_schedules_where_its_own_topics_are_not_allowed(guarded, join, start_daemon, protocol):
    url = f"mqtt://127.0.0.1:{guarded.ports['acl']}"
    daemon = start_daemon(url, f'[broker]\nprotocol = "{protocol}"\n{GROUP}')
    device = join(guarded, "assets/a/update")
    for _ in range(3):
        device.send("assets/a/degradation", 1, 1, 1)
        assert device.next_json()["age"] == 3
    assert len([record for record in daemon.log() if "probes" in record["event"]]) == 1


def test_a_command_that_the_broker_refuses_is_not_counted_as_an_update(guarded, join, start_daemon):
    daemon = start_daemon(f"mqtt://127.0.0.1:{guarded.ports['read-only']}", GROUP)
    join(guarded).send("assets/a/degradation", 1, 1, 1)
    until(lambda: daemon.log("the broker refused a command"))
    assert (daemon.metric("updates_total"), daemon.metric("outstanding_commands")) == (0, 1)


def test_a_group_that_hears_nothing_is_warned_of(any_broker, start_daemon):
    daemon = start_daemon(any_broker.url, GROUP + 'silent_after = "100ms"')
    [warning] = until(lambda: daemon.log("a group is silent"))
    assert (warning["group"], warning["topic"]) == ("g", "assets/+/degradation")


def test_two_daemons_on_copies_of_one_state_name_the_likely_cause(
    mosquitto, start_daemon, tmp_path
):
    first = start_daemon(mosquitto.url, GROUP)
    first.stop()
    second = Daemon(tmp_path / "second", mosquitto.url, GROUP)
    shutil.copytree(first.state, second.state)
    try:
        first.start()
        second.start(ready=False)
        until(lambda: any("same client id" in record["event"] for record in first.log()), 90)
    finally:
        second.kill()
    assert len({record["client_id"] for record in first.log("connected")}) == 1
