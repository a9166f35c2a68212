"""The page for a first device, run from top to bottom in one shell."""

import re

from tests.support.manual import ROOT, blocks
from tests.support.peer import until
from tests.support.terminal import Terminal

PAGE = ROOT / "docs" / "first-device.md"


def test_every_command_on_the_page_runs_and_prints_what_the_page_shows(mosquitto, join, tmp_path):
    device = join(mosquitto, "cmnd/#")
    states = join(mosquitto, "update-scheduler/default/state")
    device.send(*blocks(PAGE, "text")[0].split(), retain=True)
    with Terminal(tmp_path, mosquitto) as terminal:
        for block in blocks(PAGE, "sh"):
            terminal.run(block)
            if "update-scheduler run" in block:
                assert states.next_json() == {"state": "online"}
            if "kill -HUP" in block:
                until(lambda: "reloaded" in (tmp_path / "rooms.log").read_text())
        assert states.next_json() == {"state": "offline"}

    assert all(shown in terminal.output for shown in blocks(PAGE, "text"))
    command = device.next()
    assert (command.topic, command.payload) == ("cmnd/room-1/Backlog", b"PulseTime 400; Power ON")
    assert device.received.empty()


def test_in_shadow_mode_the_timers_own_command_counts_as_an_update(any_broker, join, start_daemon):
    config = re.search(r"<<'EOF'\n(.*?)^EOF", PAGE.read_text(), re.MULTILINE | re.DOTALL)[1]
    daemon = start_daemon(any_broker.url, config.replace('slot = "5m"', ""))
    room = join(any_broker)
    for ppm in (700, 900, 1600):
        room.send("tele/room-1/SENSOR", {"MHZ19B": {"CarbonDioxide": ppm}})
    daemon.wait_for_metric("degradation_cost_total", 0 + 100 + 800)
    room.send("cmnd/room-1/Backlog", "PulseTime 400; Power ON")
    daemon.wait_for_metric("updates_total", 1)
    assert daemon.api("asset?asset=room-1")["age"] == 0
    assert not daemon.log("update ordered")
