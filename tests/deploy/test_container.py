"""What can be checked of the image without building it. `make image-check` does the rest."""

import re
import subprocess
import sys
import tomllib

import pytest

from scheduler.demo.broker import free_port
from tests.deploy.stack import DEPLOY, ROOT, TOOLS, output


def test_hadolint_has_nothing_to_say():
    flags = ["--failure-threshold", "style", "--no-color"]
    assert output(TOOLS / "hadolint", *flags, ROOT / "Dockerfile") == ""


def test_all_that_the_image_installs_is_pinned():
    for file in (ROOT / "requirements/runtime.txt", DEPLOY / "container/build.txt"):
        lines = file.read_text().splitlines()
        assert [line for line in lines if not re.match(r"[\w.-]+==\d", line)] == []


def test_the_manifests_name_this_version_of_the_image():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    texts = [path.read_text() for path in [*DEPLOY.rglob("*.yaml"), ROOT / "docs/deployment.md"]]
    assert set(re.findall(r"localhost/update-scheduler:([\d.]+\d)", " ".join(texts))) == {version}


def check_health(**env):
    command = [sys.executable, "-I", "-S", DEPLOY / "container/healthcheck.py"]
    return subprocess.run(command, env=env, capture_output=True, text=True)


@pytest.mark.parametrize("variable", ["UPDATE_SCHEDULER_LISTEN", "UPDATE_SCHEDULER_HTTP_LISTEN"])
def test_the_health_check_passes_without_a_broker_and_fails_without_a_daemon(
    start_daemon, variable
):
    nowhere = f"127.0.0.1:{free_port()}"
    daemon = start_daemon(f"mqtt://{nowhere}", flags=["--update-cost", 20], ready=False)
    env = {"UPDATE_SCHEDULER_HTTP_LISTEN": nowhere, variable: f"0.0.0.0:{daemon.port}"}
    assert check_health(**env).returncode == 0
    daemon.stop()
    failed = check_health(**env)
    assert (failed.returncode, failed.stderr.count("\n")) == (1, 1)
