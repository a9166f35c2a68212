"""Discovery on a real broker, with a plain client in the place of Home Assistant."""

import asyncio
import contextlib
import json
import subprocess
import sys
import threading

import pytest

from scheduler.broker import Inbox
from scheduler.daemon.config.schema import Config
from scheduler.daemon.home_assistant import discovery
from scheduler.demo.broker import Mosquitto
from tests.support.brokers import require
from tests.support.home_assistant import Screen
from tests.support.peer import until
from tests.support.rig import Rig

CONFIG = '[home_assistant]\nenabled = true\n[groups.g]\nupdate_cost = 20\npolicy = "fixed:3"\n'


@pytest.fixture
def discover(tmp_path, monkeypatch):
    """Runs discovery alone and quickly, on a thread, while its block lasts."""
    for name in ("_REFRESH_SECONDS", "_SETTLE_SECONDS", "_FIRST_BACK_OFF"):
        monkeypatch.setattr(discovery, name, 0.03)

    @contextlib.contextmanager
    def running(broker, rig, **keys):
        config = Config(broker={"url": broker.url}, state={"dir": tmp_path}, home_assistant=keys)
        over = threading.Event()

        async def run():
            task = asyncio.create_task(discovery.Discovery(config, rig.fleet, Inbox()).run())
            await asyncio.to_thread(over.wait)
            task.cancel()

        thread = threading.Thread(target=asyncio.run, args=[run()])
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()

    return running


def fleet_of(*names, **keys):
    rig = Rig(**keys)
    for name in names:
        rig.send(1, to=name)
    return rig


def test_the_button_and_the_switch_reach_the_asset_and_a_crash_shows(mosquitto, start_daemon, join):
    name = "{{ 1 }} \"é' %"
    daemon = start_daemon(mosquitto.url, CONFIG)
    screen, device = Screen(join(mosquitto, "#")), join(mosquitto, "assets/+/update")
    device.send(f"assets/{name}/degradation", 1)
    daemon.wait_for_metric("assets", 1)
    screen.restart()
    screen.wait_for({name})
    assert screen.state(name).items() >= {"interval": 3, "paused": False}.items()

    screen.press(name, "update", "payload_press")
    command = device.next_json()
    assert (command["asset"], command["reason"]) == (name, "manual")
    topic = screen.config(name)["cmps"]["pause"]["command_topic"]
    screen.peer.send(topic, "forget", "reset", b"\xff", "pause" * 100)
    screen.press(name, "pause", "payload_on")
    until(lambda: screen.state(name)["paused"])
    screen.press(name, "pause", "payload_off")
    until(lambda: not screen.state(name)["paused"])
    actions = [record["action"] for record in daemon.log("request carried out")]
    assert actions == ["update", "pause", "resume"]

    screen.peer.send(topic, "update", retain=True)
    device.next()
    daemon.kill()
    until(lambda: screen.availability(name) == b"offline")
    daemon.start()
    until(lambda: screen.availability(name) == b"online")
    assert device.rest(0.3) == []


def test_the_oldest_allowed_assets_are_shown_and_a_forgotten_one_makes_room(
    mosquitto, join, discover
):
    rig, screen = fleet_of("fan", "p2", "x[1]", "p1"), Screen(join(mosquitto, "#"))
    with discover(mosquitto, rig, max_assets=2, allow=["p*", "x[1]"]):
        screen.wait_for({"p2", "x[1]"})
        rig.fleet.forget(rig["p2"])
        screen.wait_for({"x[1]", "p1"})
        screen.peer.rest(0.5)
        assert screen.peer.rest(0.3) == []
        screen.peer.send(screen.config("p1")["availability_topic"], "offline")
        assert [screen.peer.next().payload for _ in range(2)] == [b"offline", b"online"]


def test_what_left_while_the_broker_was_away_is_removed_even_after_a_restart(
    mosquitto, join, discover, tmp_path
):
    rig = fleet_of("a", "b", "c")
    with discover(mosquitto, rig):
        with join(mosquitto, "#") as peer:
            Screen(peer).wait_for({"a", "b", "c"})
        mosquitto.stop()
        rig.fleet.forget(rig["a"])
        mosquitto.start()
        until(lambda: len(json.loads((tmp_path / "home-assistant.json").read_text())) == 2)
    rig.fleet.forget(rig["b"])
    screen = Screen(join(mosquitto, "#"))
    screen.wait_for({"b", "c"})
    with discover(mosquitto, rig, prefix="other"):
        until(lambda: len(json.loads((tmp_path / "home-assistant.json").read_text())) == 1)
    retained = sorted(message.topic.split("/")[0] for message in join(mosquitto, "#").rest(0.3))
    assert retained == ["other", "update-scheduler", "update-scheduler"]


@pytest.mark.parametrize("content", [b"", b"\xff", b"[]", b'{"assets/x": "assets/y"}'])
def test_a_damaged_list_removes_nothing_and_is_written_again(
    content, any_broker, join, discover, tmp_path
):
    (tmp_path / "home-assistant.json").write_bytes(content)
    screen = Screen(join(any_broker, "#"))
    with discover(any_broker, fleet_of("a")):
        screen.wait_for({"a"})
    assert all(screen.latest.values())
    assert len(json.loads((tmp_path / "home-assistant.json").read_text())) == 1


def test_without_retain_a_restarted_home_assistant_gets_all_again(join, discover, tmp_path):
    require("mosquitto")
    settings = "allow_anonymous true\nretain_available false"
    with Mosquitto(tmp_path / "broker", settings) as broker, discover(broker, fleet_of("a")):
        with join(broker, "#") as peer:
            Screen(peer).restart()
            Screen(peer).wait_for({"a"})
            peer.rest(0.5)
        screen = Screen(join(broker, "#"))
        assert screen.peer.rest(0.2) == []
        screen.restart()
        _, config, *later = screen.peer.rest(0.5)
    config, topics = json.loads(config.payload), [message.topic for message in later]
    # Home Assistant subscribes to these too late for the first copy.
    assert topics.count(config["state_topic"]) > 1
    assert topics.count(config["availability_topic"]) > 1


def test_forbidden_topics_are_logged_and_commands_go_on(start_daemon, join, tmp_path):
    require("mosquitto")
    (acl := tmp_path / "acl").write_text("topic assets/#\ntopic update-scheduler/#\n")
    with Mosquitto(tmp_path / "broker", f"allow_anonymous true\nacl_file {acl}") as broker:
        daemon = start_daemon(broker.url, CONFIG)
        device = join(broker, "assets/+/update")
        device.send("assets/a/degradation", 1)
        until(lambda: daemon.log("the broker refused a topic for Home Assistant"))
        device.send("assets/a/degradation", 1, 1)
        assert device.next_json()["age"] == 3
        assert len(daemon.log("connected")) == 1


def test_it_is_not_imported_until_it_is_turned_on():
    code = "import sys, scheduler.cli.run; print([m for m in sys.modules if 'home_assistant' in m])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
    assert not Config().home_assistant.enabled
