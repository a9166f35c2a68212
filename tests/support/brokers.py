"""Fixtures that start a real broker on a free loopback port."""

import os
import shutil

import pytest

from scheduler.demo.broker import EmbeddedBroker, Mosquitto, find_mosquitto


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        is_deployment = item.path.is_relative_to(config.rootpath / "tests" / "deploy")
        if is_deployment or {"browser", "rabbitmq", "aedes"} & set(item.fixturenames):
            item.add_marker(pytest.mark.one_python)


def missing(program):
    """Skip the test, except in CI, where it fails."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


def require(program):
    """The program's path."""
    path = find_mosquitto() if program == "mosquitto" else shutil.which(program)
    if path is None:
        missing(program)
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
