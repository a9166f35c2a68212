import socket

import pytest

from scheduler.demo.broker import Mosquitto, free_port
from scheduler.errors import UsageError
from tests.support.brokers import require


def test_no_port_is_handed_out_twice():
    ports = [free_port() for _ in range(600)]
    assert len(set(ports)) == len(ports)


def test_a_port_that_was_handed_out_refuses_callers_until_a_server_takes_it():
    address = ("127.0.0.1", free_port())
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(address)
    with socket.create_server(address) as server, socket.create_connection(address) as caller:
        assert caller.getpeername() == server.getsockname()


def test_a_mosquitto_that_fails_on_a_later_listener_has_not_started(tmp_path):
    require("mosquitto")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        # Each of these takes a moment to open, during which the first port already listens.
        ports = [*(free_port() for _ in range(3)), taken.getsockname()[1]]
        slow = "listener {} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4\n"
        broker = Mosquitto(tmp_path, "".join(map(slow.format, ports)))
        with pytest.raises(UsageError, match=f"did not start.*{ports[-1]}"), broker:
            pass
