"""Fixtures that start a real broker on a free loopback port."""

import os
import shutil

import pytest

from scheduler.demo.broker import EmbeddedBroker, Mosquitto, find_mosquitto


def require(program):
    """The program's path. Without it a test is skipped, except in CI, where it fails."""
    path = find_mosquitto() if program == "mosquitto" else shutil.which(program)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path


@pytest.fixture
def mosquitto(tmp_path):
    """Mosquitto, with sessions that outlast `stop()` and `start()`."""
    require("mosquitto")
    folder = tmp_path / "broker"
    settings = f"allow_anonymous true\npersistence true\npersistence_location {folder}/"
    with Mosquitto(folder, settings) as running:
        yield running


@pytest.fixture
def embedded(tmp_path):
    with EmbeddedBroker(tmp_path / "broker") as running:
        yield running


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request):
    """Each broker in turn."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def any_broker(request):
    """Mosquitto where it is installed, else the embedded broker."""
    return request.getfixturevalue("mosquitto" if find_mosquitto() else "embedded")
