import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from scheduler.broker import Message
from scheduler.daemon.config.groups import GroupConfig
from scheduler.daemon.wire.paths import follow, leaves, parse_path
from scheduler.daemon.wire.payloads import InvalidError
from scheduler.daemon.wire.routes import Routes
from scheduler.daemon.wire.topics import OwnTopics, Pattern, without_overlap
from scheduler.fleet import Command


def routes(**keys):
    return Routes({"g": GroupConfig(update_cost=1, **keys)}, OwnTopics("default"))


def read(payload, at="assets/a/degradation", **keys):
    [(dialect, name, confirms)] = routes(**keys).find(at.encode())
    message = Message(at.encode(), payload if isinstance(payload, bytes) else payload.encode())
    return (dialect.confirmation if confirms else dialect.measurement)(name, message)


def publish(asset, value=None, **keys):
    command = Command("g", asset, "id1", 21, "interval", 0, value)
    return routes(**keys).dialects["g"].publication(command)


@pytest.mark.parametrize(
    "payload",
    [
        "0.5",
        '"0.5"',
        " 0.5\r\n",
        "+.5",
        "5e-1",
        '{"value": "0.5"}',
        "\ufeff0.5",
        "0.5\x00",
        '{"value": 0.5, "seq": "x", "update_id": 7}',
        '{"other": nan, "value": 0.5}',
        b'{"value": 0.5, "unit": "\xb0C", "place": "K\xfcche \x81"}',
    ],
)
def test_a_number_is_read_bare_quoted_or_in_an_object(payload):
    assert read(payload).value == 0.5


@pytest.mark.parametrize(
    "payload",
    [
        "nan",
        "NaN",
        "null",
        "unknown",
        "Unavailable",
        '"unknown"',
        '{"value": null}',
        '{"value": NaN}',
        '{"value":nan}',
        '{"value": "nan"}',
    ],
)
def test_a_device_that_has_no_value_gives_a_missing_slot_not_a_zero(payload):
    assert read(payload).value is None


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ("on", "not a number"),
        ("", "not a number"),
        ("1_0", "not a number"),
        ("1,5", "not a number"),
        ("true", "true or false"),
        ("-0.1", "negative"),
        ("1e999", "infinite"),
        ("9" * 400, "infinite"),
        ("1e60", "beyond"),
        ('{"value": -Infinity}', "infinite"),
        ('{"value": 1', "not valid JSON"),
        ("[" * 9000 + "]" * 9000, "not valid JSON"),
        ('{"v": 1}', "value_path"),
        (b"\x80\x01", "not UTF-8"),
        (b"\xa05", "not UTF-8"),
        (" " * 65536 + "1", "over 64 KiB"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_bad_payload_is_invalid_for_a_named_cause(payload, cause):
    with pytest.raises(InvalidError, match=cause):
        read(payload)


def test_paths_scale_and_offset_reach_a_stock_payload():
    keys = {"value_path": 'p["a.b"][1].t', "seq_path": "meta.n", "scale": 0.5, "offset": -1}
    message = read('{"p": {"a.b": [0, {"t": "10"}]}, "meta": {"n": 7.0}}', **keys)
    assert (message.value, message.seq) == (4, 7)
    assert not read('{"p": 1}', **keys).mentions_value


@pytest.mark.parametrize(
    ("path", "document", "value"),
    [
        ("l[id=temp].v", {"l": [{"id": "rpm", "v": 900}, {"id": "temp", "v": 21}]}, 21),
        ("l[id=temp].v", {"l": [3, None, {"id": "temp", "v": 21}]}, 21),
        ("l[id=temp].v", {"l": [{"id": "rpm", "v": 900}]}, None),
        ("l[id=temp].v", {"l": {"id": "rpm", "v": 900}}, None),
        ("[ch=2].v", [{"ch": 1, "v": 5}, {"ch": 2, "v": 6}], 6),
        ("[ch=2].v", [{"ch": "2", "v": 6}], 6),
        ("[ch=1].v", [{"ch": True, "v": 5}], None),
        ("[ok=true].v", [{"ok": False, "v": 5}, {"ok": True, "v": 6}], 6),
        ("[n=urn:dev.1/t].v", [{"n": "urn:dev.1/t", "v": 6}], 6),
        ('[ "a=b" = "x]" ].v', [{"a=b": "x]", "v": 6}], 6),
        ("[n='air temp'].v", [{"n": "air temp", "v": 6}], 6),
        ("objectJSON.co2", {"objectJSON": '{"co2": 700, "t": nan}'}, 700),
        ("a[id=t].b.c", {"a": json.dumps([{"id": "t", "b": '{"c": 7}'}])}, 7),
        ("co2", '{"co2": 700}', 700),
        ("a.b", {"a": "{broken"}, None),
    ],
)
def test_a_path_selects_by_a_key_and_continues_into_strings(path, document, value):
    assert read(json.dumps(document), value_path=path).value == value


def test_a_whole_payload_of_broken_json_in_a_string_is_invalid_and_no_slot():
    with pytest.raises(InvalidError):
        read(json.dumps('{"a": }'), value_path="a")


def test_json_in_strings_is_followed_four_deep():
    payload = '{"a": 7}'
    for _ in range(4):
        payload = json.dumps({"a": payload})
    assert read(payload, value_path="a.a.a.a.a").value == 7
    with pytest.raises(InvalidError, match="more than 4 deep"):
        read(json.dumps({"a": payload}), value_path="a.a.a.a.a.a")


@pytest.mark.parametrize("off", [False, ""])
def test_seq_can_be_turned_off(off):
    assert read('{"value": 1, "seq": 5}', seq_path=off).seq is None


def test_a_value_outside_the_valid_range_is_missing_after_scaling():
    keys = {"valid_range": [0, 85], "scale": 0.1}
    values = [read(payload, **keys).value for payload in ("850", "851", "-1270", "1e60")]
    assert values == [85, None, None, None]


documents = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["value", "seq", "id"]) | st.text(max_size=4), inner, max_size=3
        )
    ),
    max_leaves=8,
)


@given(documents)
def test_every_path_that_check_lists_reaches_its_value(document):
    for whole in (document, {"held": json.dumps([document])}):
        for path, value in leaves(whole):
            assert repr(follow(whole, parse_path(path))) == repr(value)


@given(documents.map(json.dumps) | st.binary(max_size=20))
def test_any_payload_gives_a_sound_value_or_is_invalid(payload):
    with contextlib.suppress(InvalidError):
        value = read(payload).value
        assert value is None or 0 <= value <= 1e50


@pytest.mark.parametrize(
    ("keys", "topic", "name"),
    [
        ({"topic": "{site}/x/{unit}/+"}, "north/x/p1/anything", "north/p1"),
        ({"topic": "shellies/plug-{asset}/#"}, "shellies/plug-7/a/b", "7"),
        ({"topic": "{site}/data", "asset_path": "dev.id"}, "north/data", "north/42"),
        ({"topic": "data/#", "asset_path": "dev.id"}, "data", "42"),
        ({"topic": "the/only/one"}, "the/only/one", "g"),
    ],
)
def test_the_name_comes_from_levels_or_the_payload(keys, topic, name):
    assert read('{"value": 1, "dev": {"id": 42}}', topic, **keys).asset == name


@pytest.mark.parametrize("name", ["a\nb", "\x7f", "\uffff", "x" * 257])
def test_a_name_that_a_broker_would_hang_up_on_is_invalid(name):
    with pytest.raises(InvalidError, match="a name needs"):
        read(json.dumps({"value": 1, "n": name}), "in", topic="in", asset_path="n")


def test_a_command_goes_back_through_the_levels_that_named_the_asset():
    keys = {"topic": "{site}/{unit}/error", "command_topic": "cmnd/{unit}/{site}"}
    assert publish("north/p%1", **keys, command_payload="Sync {unit} {age}") == (
        "cmnd/p%1/north",
        b"Sync p%251 21",
    )


@given(st.text('ab/+#%$"\\{}é 2F', min_size=1, max_size=12))
def test_no_name_breaks_out_of_its_level_or_its_json_string(name):
    keys = {"topic": "in/put/x", "asset_path": "n", "command_topic": "{asset}/set"}
    keys |= {"confirm_topic": "{asset}/done", "command_payload": '{"who": "{asset}", "n": {age}}'}
    topic, payload = publish(name, **keys)
    level, last = topic.split("/")
    assert (last, set(level) & set("+#"), level[0] == "$") == ("set", set(), False)
    assert json.loads(payload) == {"who": name, "n": 21}
    assert read("{}", f"{level}/done", **keys).asset == name


@pytest.mark.parametrize("name", ["pot", "yard/bed", "a/b%20/c"])
@pytest.mark.parametrize("written", ["{asset}", "{asset...}"])
def test_a_name_of_several_levels_is_commanded_and_confirmed_through_them(name, written):
    keys = {"topic": "z/{site}/{asset...}", "command_topic": f"z/{{site}}/{written}/set"}
    keys["confirm_topic"] = f"done/{written}/{{site}}"
    asset = read("1", f"z/north/{name}", **keys).asset
    assert asset == f"north/{name}"
    assert publish(asset, **keys)[0] == f"z/north/{name}/set"
    assert routes(**keys).find(f"z/north/{name}/set".encode()) == ()
    assert read("{}", f"done/{name}/north", **keys).asset == asset


@given(st.text("ab/+#%$ 2F", min_size=1, max_size=12))
def test_a_name_from_a_payload_may_keep_its_levels_but_never_makes_a_wildcard(name):
    keys = {"topic": "in", "asset_path": "n", "command_topic": "to/{asset...}/set"}
    keys["confirm_topic"] = "to/{asset...}/done"
    topic = publish(name, **keys)[0]
    assert (topic.count("/"), set(topic) & set("+#")) == (name.count("/") + 2, set())
    assert read("{}", topic.removesuffix("set") + "done", **keys).asset == name


@given(st.none() | st.floats(-1e50, 1e50))
def test_a_command_carries_its_value_exactly(value):
    assert json.loads(publish("a", value)[1])["value"] == value
    sent = json.loads(publish("a", value, command_payload='{"v": {value}, "s": "{value}"}')[1])
    assert sent["v"] == json.loads(sent["s"]) == value
    assert json.loads(publish("a", value, command_payload="{value}")[1]) == value


def test_a_whole_value_is_sent_with_no_point():
    assert publish("a", 700.0, command_payload="co2={value}")[1] == b"co2=700"


def test_a_placeholder_of_the_topic_named_value_is_still_text():
    keys = {"topic": "in/{value}", "command_topic": "out/{value}"}
    assert publish("p", 7.0, **keys, command_payload='["{value}"]') == ("out/p", b'["p"]')
    with pytest.raises(ValueError, match="inside quotes"):
        routes(**keys, command_payload="[{value}]")


def test_our_own_commands_are_not_read_as_measurements():
    assert routes(topic="assets/{asset}/#").find(b"assets/a/update") == ()


def test_a_confirmation_is_strict_unless_any_payload_is_allowed():
    assert not read('{"id": "x", "status": "failed"}', "assets/a/updated").successful
    assert not read('{"id": "x", "error": {"code": -103}}', "assets/a/updated").successful
    with pytest.raises(InvalidError, match="confirm_payload"):
        read('{"status": "executing"}', "assets/a/updated")
    assert read("DONE", "assets/a/updated", confirm_payload="any").successful


levels = st.lists(st.sampled_from(["a", "b", "+"]), min_size=1, max_size=3)
filters = st.builds(lambda start, end: "/".join(start + end), levels, st.sampled_from([[], ["#"]]))
topics = st.lists(st.sampled_from("abc"), min_size=1, max_size=4).map("/".join)


@given(st.lists(filters, max_size=5), st.lists(topics, min_size=10, max_size=20))
def test_a_wanted_topic_matches_exactly_one_subscription(wanted, tried):
    merged = without_overlap((topic_filter, 1) for topic_filter in wanted)
    for topic in tried:
        matching = [f for f in wanted if topic_matches_sub(f, topic)]
        assert matching == [f for f in wanted if Pattern(f).match(topic) is not None]
        assert bool(matching) <= sum(topic_matches_sub(f, topic) for f in merged) <= 1
