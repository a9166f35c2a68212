import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = [
    "tests.support.brokers",
    "tests.support.browser",
    "tests.support.daemon",
    "tests.support.on_update",
]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def traces():
    """The folder of real recordings, which their licences keep out of the repository."""
    folder = os.environ.get("UPDATE_SCHEDULER_TRACES")
    if not folder:
        pytest.skip("set UPDATE_SCHEDULER_TRACES to the folder of real traces")
    return Path(folder)


@pytest.fixture(scope="session")
def rabbitmq(tmp_path_factory):
    """Shared, since it takes seconds to start. A test that uses it needs topics of its own."""
    from tests.brokers.servers import RabbitMQ  # It imports a plugin, which must load first.

    with RabbitMQ(tmp_path_factory.mktemp("rabbitmq")) as running:
        yield running
