"""The real daemon on brokers that have limits, or that depart from the standard."""

import json
import ssl
import subprocess
import time

import pytest
import trustme

from scheduler.demo.broker import free_port
from tests.brokers.mock import AWS, THINGS_STACK, Rules
from tests.support.brokers import require
from tests.support.daemon import COMMAND
from tests.support.peer import until

GROUP = '[groups.g]\nupdate_cost = 20\npolicy = "fixed:3"\n'
each_protocol = pytest.mark.parametrize("protocol", ["5", "3.1.1"])


def config(protocol="auto", keys=""):
    return f'[broker]\nprotocol = "{protocol}"\n{keys}\n{GROUP}'


def logged(daemon, phrase):
    return [record for record in daemon.log() if phrase in json.dumps(record)]


def run_cycles(device, count=2, seconds=10):
    for _ in range(count):
        device.send("assets/a/degradation", 1, 1, 1)
        assert device.next_json(seconds)["age"] == 3


@each_protocol
@pytest.mark.parametrize(
    ("limit", "warning"),
    [
        ("retain_available false", "refuses retained messages"),
        ("max_qos 0", "promises 1 and 2 do not hold"),
        ("max_keepalive 10", "shorter keep-alive"),
    ],
)
def test_it_schedules_within_a_limit_and_says_so_once(
    start_broker, start_daemon, join, protocol, limit, warning
):
    if (protocol, limit) == ("3.1.1", "max_keepalive 10"):
        limit = Rules(max_keepalive=10)  # Mosquitto refuses this only from 2.0.12.
    broker = start_broker(limit)
    daemon = start_daemon(broker.url, config(protocol))
    qos = int(limit != "max_qos 0")
    run_cycles(join(broker, "assets/a/update", qos=qos, keepalive=10))
    daemon.wait_for_metric("updates_total", 2)
    [record] = [record for record in daemon.log() if record["level"] != "info"]
    assert warning in record["event"]
    if isinstance(limit, str):  # The mock publishes no will.
        watcher = join(broker, "update-scheduler/default/state", qos=qos, keepalive=10)
        daemon.kill()
        until(lambda: watcher.next_json() == {"state": "offline"})


def test_it_schedules_on_a_mock_of_the_things_stack(start_broker, start_daemon, join):
    broker = start_broker(THINGS_STACK)
    daemon = start_daemon(broker.url, GROUP)
    run_cycles(join(broker, "assets/a/update", qos=0))
    daemon.wait_for_metric("updates_total", 2)
    assert len(logged(daemon, "only QoS 0")) == len(daemon.log("connected")) == 1


def test_max_qos_keeps_qos_1_off_the_wire(mosquitto, start_daemon, join):
    start_daemon(mosquitto.url, config(keys="max_qos = 0"))
    device = join(mosquitto, "assets/a/update")
    device.send("assets/a/degradation", 1, 1, 1)
    assert device.next().qos == 0


def test_a_first_connection_that_is_closed_by_chance_lowers_nothing(start_broker, start_daemon):
    broker = start_broker(Rules(closes_at_first=2))
    daemon = start_daemon(broker.url, GROUP)
    assert [record for record in daemon.log() if record["level"] != "info"] == []


@pytest.mark.parametrize("window", [1, 4])
def test_a_small_window_does_not_stall_intake(start_broker, start_daemon, join, window):
    broker = start_broker(f"max_inflight_messages {window}")
    daemon = start_daemon(broker.url, config("3.1.1"))
    [warning] = until(lambda: logged(daemon, "few messages at a time"))
    assert warning["window"] == window
    device = join(broker, "assets/a/update")
    for _ in range(25):
        for _ in range(3):
            time.sleep(0.03)
            device.send("assets/a/degradation", 1)
        assert device.next_json(8)["age"] == 3


@each_protocol
def test_a_command_over_the_packet_size_harms_only_its_own_group(
    start_broker, start_daemon, join, protocol
):
    broker = start_broker("max_packet_size 600")
    large = '[groups.large]\nupdate_cost = 1\nmax_interval = 1\ntopic = "large/{asset}"\n'
    large += f'command_payload = "{"x" * 700}"\n'
    daemon = start_daemon(broker.url, config(protocol) + large)
    device = join(broker, "assets/a/update")
    device.send("large/b", 1)
    assert until(lambda: logged(daemon, "packet size"))[0]["topic"] == "assets/b/update"
    run_cycles(device)
    assert len(daemon.log("connected")) == {"5": 1, "3.1.1": 3}[protocol]


def test_four_groups_subscribe_on_a_mock_of_aws(start_broker, start_daemon):
    broker = start_broker(AWS)
    groups = "".join(
        f'[groups.{g}]\nupdate_cost = 1\ntopic = "{g}/{{asset}}"\nconfirm_topic = "done/{g}"\n'
        for g in "abcd"
    )
    daemon = start_daemon(broker.url, groups)
    [connected] = daemon.log("connected")
    assert len(broker.sessions[connected["client_id"]].filters) == 10
    assert logged(daemon, "limits our session")[0]["seconds"] == 3600


def test_it_schedules_where_its_own_topics_close_the_connection(start_broker, start_daemon, join):
    broker = start_broker(Rules(forbidden="update-scheduler"))
    daemon = start_daemon(broker.url, GROUP)
    until(lambda: logged(daemon, "does not return our probes"))
    named = {record["topic"].split("/")[2] for record in logged(daemon, "because of one topic")}
    assert named == {"probe", "request", "state"}
    run_cycles(join(broker, "assets/a/update"))


def test_a_subscription_that_closes_the_connection_is_named(rabbitmq, start_daemon):
    daemon = start_daemon(rabbitmq.url, GROUP + 'topic = "{asset}/forbidden"', ready=False)
    until(lambda: "refused the subscription to +/forbidden;" in daemon.get("/readyz")[1])


def test_a_resent_packet_is_learned_once(start_broker, start_daemon, join):
    broker = start_broker(Rules(resend_after=0.2))
    daemon = start_daemon(broker.url, GROUP)
    device = join(broker, "assets/a/update")
    for _ in range(3):
        time.sleep(0.5)
        device.send("assets/a/degradation", 1)
    assert device.next_json()["age"] == 3
    assert daemon.metric("messages_total", outcome="duplicate") > 0
    assert daemon.metric("slots_total") == 3


def test_a_lost_session_is_warned_of(start_broker, start_daemon):
    broker = start_broker("")
    daemon = start_daemon(broker.url, GROUP)
    daemon.stop()
    assert not logged(daemon.start(), "lost our session")
    broker.stop()
    broker.start()
    assert until(lambda: logged(daemon, "lost our session"))[0]["level"] == "warning"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"\x97", "quota exceeded; raise the broker's limits"),
        (b"\x8e\x00", "session taken over; another client has the same id"),
        (b"\x9c\x06\x1c\x00\x03b:1", "use another server, 'b:1'; set broker.url"),
        (b"\xfe\x7f", "reason code 0xfe"),
    ],
)
def test_the_reason_for_a_disconnect_is_logged(start_broker, start_daemon, body, cause):
    broker = start_broker(Rules())
    daemon = start_daemon(broker.url, GROUP)
    broker.disconnect(daemon.log("connected")[0]["client_id"], body)
    assert cause in until(lambda: daemon.log("broker problem"))[0]["cause"]


def test_a_command_with_no_subscriber_is_not_an_update_until_one_comes(
    mosquitto, start_daemon, join
):
    daemon = start_daemon(mosquitto.url, GROUP + 'retry_after = "300ms"')
    join(mosquitto).send("assets/a/degradation", 1, 1, 1)
    assert until(lambda: logged(daemon, "no subscriber"))[0]["topic"] == "assets/a/update"
    time.sleep(1)
    assert daemon.metric("updates_total") == 0
    assert join(mosquitto, "assets/a/update").next_json()["age"] == 3
    daemon.wait_for_metric("updates_total", 1)


@pytest.mark.parametrize("receiver", ["asleep", "shared", "bridge", "not required"])
def test_a_command_for_an_indirect_receiver_is_an_update(
    mosquitto, start_broker, start_daemon, join, receiver
):
    broker, keys = mosquitto, "require_subscriber = false" * (receiver == "not required")
    if receiver == "asleep":
        join(broker, "assets/a/update", client_id="sleeper").close()
    elif receiver == "shared":
        join(broker, "$share/workers/assets/a/update")
    elif receiver == "bridge":
        far = join(mosquitto, "$SYS/broker/connection/+/state")
        broker = start_broker(f"connection up\naddress 127.0.0.1:{mosquitto.port}\ntopic # out 1")
        until(lambda: far.next().payload == b"1")
    daemon = start_daemon(broker.url, config(keys=keys))
    join(broker).send("assets/a/degradation", 1, 1, 1)
    daemon.wait_for_metric("updates_total", 1)


def test_dots_on_rabbitmq(rabbitmq, start_daemon, join):
    topics = 'topic = "v1.0/{asset}/in"\ncommand_topic = "v1.0/{asset}/update"'
    daemon = start_daemon(rabbitmq.url, f'instance = "gw2.site"\n{GROUP}{topics}')
    device = join(rabbitmq, "v1.0/a/update")
    device.send("v1.0/a/in", 1, 1, 1)
    assert device.next_json()["age"] == 3
    command = [*COMMAND, "asset", "list", "--json", "--config", daemon.config_file]
    assert json.loads(subprocess.check_output([*command, "--broker", rabbitmq.url]))["total"] == 1
    until(lambda: logged(daemon, "turns dots in a topic into levels"))
    assert not logged(daemon, "probes")


def test_alpn_reaches_a_broker_that_needs_it(start_broker, start_daemon):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(tls)
    tls.set_alpn_protocols(["x-amzn-mqtt-ca"])
    url = start_broker(AWS, tls=tls).url.replace("mqtt:", "mqtts:")
    without = start_daemon(url, config(keys="verify = false"), ready=False)
    until(lambda: logged(without, "broker.alpn"))
    assert start_daemon(url, config(keys='verify = false\nalpn = "x-amzn-mqtt-ca"')).log(
        "connected"
    )


def test_a_ca_made_as_mosquittos_manual_says_is_trusted(start_broker, start_daemon, tmp_path):
    for arguments in (
        "req -new -x509 -days 2 -extensions v3_ca -nodes -subj /CN=CA -keyout ca.key -out ca.crt",
        "req -new -nodes -subj /CN=localhost -keyout server.key -out server.csr",
        "x509 -req -days 2 -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt",
    ):
        subprocess.run([require("openssl"), *arguments.split()], cwd=tmp_path, check=True)
    port = free_port()
    files = f"certfile {tmp_path}/server.crt\nkeyfile {tmp_path}/server.key"
    start_broker(f"listener {port} 127.0.0.1\n{files}")
    keys = f'ca_file = "{tmp_path}/ca.crt"'
    assert start_daemon(f"mqtts://localhost:{port}", config(keys=keys)).log("connected")
