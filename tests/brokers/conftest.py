import contextlib

import pytest

from scheduler.demo.broker import Mosquitto
from tests.brokers.mock import MockBroker
from tests.brokers.servers import Aedes
from tests.support.brokers import require


@pytest.fixture
def aedes(tmp_path):
    with Aedes(tmp_path / "aedes") as running:
        yield running


@pytest.fixture
def start_broker(tmp_path):
    """Call it with lines of mosquitto.conf, or with the rules of a mock."""
    with contextlib.ExitStack() as stack:

        def start(rules, **options):
            if not isinstance(rules, str):
                return stack.enter_context(MockBroker(tmp_path / "mock", rules, **options))
            require("mosquitto")
            settings = f"allow_anonymous true\n{rules}"
            return stack.enter_context(Mosquitto(tmp_path / "broker", settings))

        yield start
