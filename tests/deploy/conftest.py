import pytest

from tests.deploy.stack import Stack


@pytest.fixture
def stack(tmp_path):
    """The Compose stack, up to its broker."""
    with Stack(tmp_path) as running:
        running.make_secrets()
        running.start_broker()
        yield running
