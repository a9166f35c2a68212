import subprocess

import pytest

from tests.deploy.stack import DEPLOY, TOOLS, output
from tests.support.brokers import require


@pytest.fixture
def unit(tmp_path):
    """The unit, with the command where it is installed here: `verify` looks for it."""
    text = (DEPLOY / "systemd/update-scheduler.service").read_text()
    path = tmp_path / "update-scheduler.service"
    path.write_text(text.replace("/opt/update-scheduler/bin", str(TOOLS)))
    return path


def test_systemd_accepts_the_unit_without_a_warning(unit):
    command = [require("systemd-analyze"), "verify", "--recursive-errors=no", unit]
    done = subprocess.run(command, capture_output=True, text=True)
    # A misspelt key is only a warning.
    assert (done.returncode, unit.name in done.stdout + done.stderr) == (0, False), done.stderr


def test_systemd_rates_the_unit_as_hardly_exposed(unit):
    said = output(require("systemd-analyze"), "security", "--offline=true", "--threshold=15", unit)
    assert "Overall exposure level" in said
