"""What the daemon publishes, on-update reads; and what on-update confirms, the daemon reads."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.broker import Message
from scheduler.daemon.config.schema import Config
from scheduler.daemon.wire.payloads import InvalidError
from scheduler.daemon.wire.routes import Routes
from scheduler.daemon.wire.topics import OwnTopics, Pattern
from scheduler.errors import UsageError
from scheduler.fleet import Command
from scheduler.on_update.commands import Selection, readers_for

ID = "0123456789abcdef01234567"
LEVELS = st.text(st.sampled_from("ab1é😀 %2F$*[\"\\'{}-_"), min_size=1, max_size=6)
TWO_LEVELS = {"topic": "in/{site}/{unit}"}
GROUPS = [
    (1, {}),
    (1, {"budget": "shared"}),
    (1, {"command_payload": "{asset}{id}"}),
    (1, {"command_topic": "go", "confirm_topic": "done/#"}),
    (1, {"command_payload": '{"{id}": {value}, "age": {age}}'}),
    (3, {"topic": "in/{asset...}", "command_topic": "in/{asset}/set"}),
    (3, {"topic": "in/{site}/{unit...}", "command_payload": "{id}"}),
    (2, TWO_LEVELS),
    (2, TWO_LEVELS | {"command_topic": "go/{unit}/{site}", "confirm_topic": "done/{site}/+"}),
    (2, TWO_LEVELS | {"command_topic": "go/{site}", "command_payload": '["{unit}", "{id}"]'}),
    (2, TWO_LEVELS | {"command_payload": "run {id} at {issued_at}"}),
    (2, {"topic": "in/{asset}", "asset_path": "unit"}),
    (3, {"topic": "in", "asset_path": "unit", "command_payload": '{"id": "{id}"}'}),
]


def config_of(**groups):
    groups = {name: {"update_cost": 1} | keys for name, keys in groups.items()}
    shared = any("budget" in keys for keys in groups.values())
    return Config(groups=groups, budgets={"shared": {"limit": "9/day"}} if shared else {})


@given(st.sampled_from(GROUPS), st.lists(LEVELS, min_size=3, max_size=3), st.booleans())
def test_a_command_and_its_confirmation_go_round(group, levels, exact):
    config, name = config_of(g=group[1]), "/".join(levels[: group[0]])
    routes = Routes(config.groups, OwnTopics("default"))
    selection = Selection(name, None, None) if exact else Selection(None, "*", None)
    [reader] = readers_for(config, selection, None)
    topic, payload = routes.dialects["g"].publication(Command("g", name, ID, 3, "retry", 1.8e9))
    job = reader.read(topic, payload)
    assert (job.id, job.asset) == (ID, name)
    assert reader.filter == topic or Pattern(reader.filter).match(topic) is not None

    [(dialect, named, confirms)] = routes.find(job.confirm_topic.encode())
    for error in (None, "it broke"):
        heard = dialect.confirmation(named, Message(b"", job.confirmation(error)))
        assert (confirms, heard.asset, heard.id, heard.successful) == (True, name, ID, not error)


def test_an_exact_name_is_no_pattern_and_a_command_must_be_on_its_assets_topic():
    [reader] = readers_for(Config(), Selection("fan[1]", None, None), None)
    assert reader.read("assets/fan[1]/update", b'{"id": "1"}').asset == "fan[1]"
    assert reader.read("assets/fan1/update", b'{"id": "1"}') is None
    with pytest.raises(InvalidError, match="not on the topic"):
        reader.read("assets/fan1/update", b'{"id": "1", "asset": "fan[1]"}')


def test_a_group_that_cannot_work_does_not_keep_the_others_from_working():
    config = config_of(valves={"command_payload": "ON"}, models={"topic": "models/{asset}"})
    assert [r.name for r in readers_for(config, Selection("m", None, None), None)] == ["models"]


def test_groups_whose_commands_look_the_same_need_a_choice():
    config = config_of(a={}, b={"topic": "b/{asset}", "confirm_topic": "done/{asset}"})
    with pytest.raises(UsageError, match="choose one with --group"):
        readers_for(config, Selection("m", None, None), None)
    assert [r.name for r in readers_for(config, Selection("m", None, "b"), None)] == ["b"]
