"""Each guide, run from top to bottom in one shell."""

import re

import pytest

from tests.support.manual import ROOT, blocks
from tests.support.peer import until
from tests.support.terminal import Terminal


@pytest.mark.parametrize("guide", ["forwarding", "polling", "retraining"])
def test_every_command_runs_and_prints_what_the_guide_shows(guide, mosquitto, join, tmp_path):
    page = ROOT / "docs" / f"guide-{guide}.md"
    states = join(mosquitto, "update-scheduler/default/state")
    with Terminal(tmp_path, mosquitto) as terminal:
        for block in blocks(page, "sh"):
            terminal.run(block)
            if "update-scheduler run" in block:
                assert states.next_json() == {"state": "online"}
        until(lambda: all(shown in terminal.output for shown in blocks(page, "text")))
        terminal.run(re.search(r"`(kill .*?)`", page.read_text())[1])
        assert states.next_json() == {"state": "offline"}
