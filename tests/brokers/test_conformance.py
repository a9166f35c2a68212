"""What the daemon must do on every broker."""

import json
import secrets
import time

import pytest

from tests.brokers.mock import AWS
from tests.support.peer import until

OTHERS = pytest.mark.one_python


class Site:
    """A broker, and topics that no other test uses."""

    def __init__(self, broker, start_daemon, join):
        self.broker, self._start_daemon, self._join = broker, start_daemon, join
        self.name = f"site-{secrets.token_hex(4)}"

    def start(self, keys="", policy="fixed:3", **options):
        config = f"""
            instance = "{self.name}"
            [groups.g]
            update_cost = 20
            policy = "{policy}"
            topic = "{self.name}/{{asset}}/in"
            command_topic = "{self.name}/update/{{asset}}"
            confirm_topic = "{self.name}/{{asset}}/done"
            {keys}
        """
        self.daemon = self._start_daemon(self.broker.url, config, **options)
        self.devices = self._join(self.broker, f"{self.name}/update/+")
        return self.daemon

    def send(self, asset, *payloads):
        self.devices.send(f"{self.name}/{asset}/in", *payloads)

    def command_ids(self, quiet):
        return {json.loads(message.payload)["id"] for message in self.devices.rest(quiet)}


def numbered(numbers):
    return [{"value": number + 1, "seq": number} for number in numbers]


@pytest.fixture(
    params=[
        "mosquitto",
        pytest.param("rabbitmq", marks=OTHERS),
        pytest.param("aedes", marks=OTHERS),
        pytest.param("aws-mock", marks=OTHERS),
    ]
)
def site(request, tmp_path, start_broker, start_daemon, join):
    if request.param == "mosquitto":
        denied = "".join(f"topic deny +/update/forbidden-{number}\n" for number in range(5))
        (tmp_path / "acl").write_text(f"{denied}topic readwrite #\n")
        broker = start_broker(f"acl_file {tmp_path}/acl")
    elif request.param == "aws-mock":
        broker = start_broker(AWS)
    else:
        broker = request.getfixturevalue(request.param)
    return Site(broker, start_daemon, join)


def test_it_becomes_ready_and_each_cycle_gets_one_command(site):
    daemon = site.start()
    for cycle in range(5):
        site.send("a", 1, 1, 1)
        assert site.devices.next_json()["age"] == 3
        # RabbitMQ delivers a command before it acknowledges it.
        daemon.wait_for_metric("updates_total", cycle + 1)
    assert daemon.metric("slots_total") == 15
    assert not daemon.log("broker problem")


def test_sigkill_loses_nothing(site):
    daemon = site.start()
    for first in (0, 15, 30):
        site.send("a", *numbered(range(first, first + 10)))
        daemon.kill()
        site.send("a", *numbered(range(first + 10, first + 15)))
        daemon.start()
    daemon.wait_for_metric("slots_total", 45)
    daemon.wait_for_metric("lost_slots_total", 0)
    assert not [record for record in daemon.log() if "lost our session" in record["event"]]


@pytest.mark.parametrize("live", [False, True], ids=["alone", "beside live traffic"])
def test_a_backlog_gives_at_most_two_commands_and_no_lost_slots(site, live):
    daemon = site.start(policy="fixed:10")
    for number in range(4):
        site.send("a", *numbered([number]))
        time.sleep(1)
    daemon.stop()
    site.send("a", *numbered(range(4, 154)))
    daemon.start()
    sent = 154
    for _ in range(8 * live):
        site.send("a", *numbered([sent]))
        sent += 1
        time.sleep(1)
    daemon.wait_for_metric("slots_total", sent)
    assert 1 <= len(site.command_ids(quiet=2)) <= 2
    assert daemon.metric("lost_slots_total") == 0


def test_a_forbidden_topic_harms_only_its_own_asset(site):
    daemon = site.start()
    forbidden = [f"forbidden-{number}" for number in range(5)]
    started = time.monotonic()
    for asset in [*forbidden, "a"]:
        site.send(asset, *numbered(range(3)))
    assert site.devices.next_json()["asset"] == "a"
    assert time.monotonic() - started < 30

    def named():
        return {
            record["topic"] for record in daemon.log() if "topic" in record and "mend" in record
        }

    until(lambda: {f"{site.name}/update/{asset}" for asset in forbidden} <= named())
    daemon.wait_for_metric("updates_total", 1)
    site.devices.rest()
    connections = len(daemon.log("connected"))
    for first in (3, 6, 9):
        site.send("a", *numbered(range(first, first + 3)))
        assert site.devices.next_json()["age"] == 3
        daemon.wait_for_metric("updates_total", 1 + first // 3)
    assert (daemon.metric("slots_total"), daemon.metric("outstanding_commands")) == (27, 5)
    assert len(daemon.log("connected")) == connections
    assert "client id" not in daemon.log_file.read_text()
