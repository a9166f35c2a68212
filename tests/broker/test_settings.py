from urllib.parse import quote

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from scheduler.broker import BrokerSettings

passwords = st.lists(st.sampled_from([*"#/?@:[]%\\ \t.=é℀", "2024", "zq"]), min_size=1).map("".join)
schemes = st.sampled_from(["mqtt", "mqtts", "ws", "wss"])


@settings(max_examples=500)
@given(schemes, passwords)
@example("mqtt", "2024#zq")
@example("mqtt", "zq@zq#2024")
@example("wss", "2024/zq?zq")
def test_a_password_in_a_url_is_refused_unseen_or_leaves_the_host_right(scheme, password):
    try:
        broker = BrokerSettings(url=f"{scheme}://svc:{password}@host:1234")
    except ValidationError as error:
        shown = str(error).partition("For further")[0]
    else:
        shown = f"{broker.address} {broker!r}"
        assert (broker.host, broker.port, broker.user) == ("host", 1234, "svc")
    assert "zq" not in shown
    assert "2024" not in shown


@given(schemes, passwords)
def test_any_password_works_when_percent_encoded(scheme, password):
    broker = BrokerSettings(url=f"{scheme}://svc:{quote(password, safe='')}@host")
    assert (broker.host, broker.read_password()) == ("host", password)


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("MQTT://Host/", "mqtt://host:1883"),
        (" mqtt://my_host:1\r", "mqtt://my_host:1"),
        ("mqtts://me@corp:pw@[::1]", "mqtts://[::1]:8883"),
        ("wss://host/mqtt?user=me@corp", "wss://host:443"),
    ],
)
def test_a_clear_url_is_taken(url, address):
    assert BrokerSettings(url=url).address == address


@pytest.mark.parametrize(
    ("url", "fix"),
    [
        ('"mqtt://host"', "remove the quotes"),
        ("mqtt://svc:2024#x", "%23"),
        ("mqtt://a/b:pw@host", "%2F"),
        ("mqtt://svc%3Apw%40host", "HOST:PORT"),
        ("mqtt://one,two", "HOST:PORT"),
        ("mqtt://svc:pw@", "HOST:PORT"),
        ("svc:pw@host", "HOST:PORT"),
    ],
)
def test_an_unclear_url_is_refused_with_a_fix(url, fix):
    with pytest.raises(ValidationError, match=fix):
        BrokerSettings(url=url)
