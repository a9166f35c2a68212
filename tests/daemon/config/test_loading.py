import pytest

from scheduler.daemon.config.loading import load_config
from scheduler.errors import UsageError

GROUP = "[groups.g]\nupdate_cost = 1\n"


@pytest.fixture
def load(tmp_path):
    def load(text="", environ=None, **flags):
        path = tmp_path / "config.toml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config({"config": path, **flags}, environ or {})

    return load


def test_flags_override_variables_which_override_the_file(load):
    text = '[broker]\nurl = "mqtt://file"\n[groups.default]\nupdate_cost = 1\nmax_interval = 9\n'
    environ = {"UPDATE_SCHEDULER_BROKER": "mqtt://variable", "UPDATE_SCHEDULER_UPDATE_COST": "2"}
    environ |= {"UPDATE_SCHEDULER_METRICS_MAX_ASSETS": "7", "UPDATE_SCHEDULER_PORT": "not ours"}
    config = load(text, environ, update_cost=".5")
    assert (config.broker.host, config.metrics.max_assets) == ("variable", 7)
    assert (config.groups["default"].update_cost, config.groups["default"].max_interval) == (0.5, 9)


@pytest.mark.parametrize(
    ("written", "costs"),
    [("3", 3), ("[1, 2.5]", [1, 2.5]), ("{ base = 1, scale = 8, exponent = 2 }", [3, 9])],
)
def test_update_cost_is_a_number_a_list_or_a_curve(load, written, costs):
    in_file = load(f"[groups.default]\nupdate_cost = {written}\nmax_interval = 2")
    for config in (in_file, load(update_cost=written, max_interval="2")):
        assert config.groups["default"].rules().default.learner["update_cost"] == costs


def test_a_file_saved_on_windows_reads_the_same(load):
    assert load(b"\xef\xbb\xbf" + GROUP.replace("\n", "\r\n").encode()) == load(GROUP)
    assert load(GROUP.encode("utf-16")) == load(GROUP)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (
            "[groups.g]\nupdate_cots = 1",
            "groups.g.update_cots is not a known key; did you mean update_cost?",
        ),
        ("[brokr]", "did you mean broker?"),
        ("update_cost = 1", "it belongs under [groups.NAME]"),
        ("[groups.g]", "groups.g: update_cost is missing; give"),
        ("[groups]\nupdate_cost = 1", "[groups.NAME]"),
        (
            "[groups.g]\nupdate_cost = -1",
            "groups.g.update_cost is -1; make it greater than or equal",
        ),
        ("[groups.g]\nupdate_cost = nan", "finite"),
        ("[groups.g]\nupdate_cost = true", "groups.g.update_cost is True"),
        ("[groups.g]\nupdate_cost = [1, 2]", "lists 2 costs but max_interval is 100"),
        ("[groups.g]\nupdate_cost = { bse = 1 }", "did you mean base?"),
        (GROUP + 'policy = "oe-bace"', "oe-bcae"),
        (GROUP + 'policy = "bcae"', "max_cost"),
        (GROUP + "min_interval = 200", "above max_interval"),
        (GROUP + 'max_interval = "1h"', "a whole number of slots"),
        (GROUP + 'slot = "soon"', "groups.g.slot: 'soon' is not a duration"),
        (GROUP + 'signal = "score"', "needs a target"),
        (GROUP + 'topic = "a/#/{asset}"', "groups.g.topic: has the level '#'"),
        (GROUP + 'topic = "a/+/b"', "write {asset} there"),
        (GROUP + 'topic = "$share/x/{asset}"', "split an asset's slots"),
        (GROUP + 'command_topic = "x/{site}"', "command_topic has {site}, which is unknown"),
        (GROUP + 'command_topic = "assets/{asset}/degradation"', "a topic of its own"),
        (GROUP + "command_payload = '{\"a\": {asset}}'", "inside quotes"),
        (GROUP + 'value_path = "a..b"', "is not a path"),
        (GROUP + "assets.x.min_interval = 500", "for the asset 'x'"),
        (GROUP + 'assets.x.topic = "t"', "move it to the group"),
        (GROUP + GROUP.replace(".g]", ".h]"), "would both order the same assets"),
        ('[http]\nlisten = "9464"', "write HOST:PORT"),
        ('[broker]\nurl = "http://me:hunter2@host"', "broker.url: is not a broker's address"),
        ('[broker]\npassword = "hunter2"', "no username"),
        ('[broker]\nca_file = "ca.pem"', "use mqtts://"),
        ("[groups.g\n", "not valid TOML"),
        ('[groups.g]\nupdate_cost = "10.5"', "is the text '10.5', not a number; remove the quotes"),
        ('[groups.g]\nupdate_cost = ["1", 2]', "remove the quotes"),
        ('[groups.g]\nupdate_cost = "10,5"', "a point before the decimals"),
        (GROUP + 'window = "3"', "remove the quotes"),
        ("[groups.g]\nupdate_cost = 10,5", "on line 2, a number has a comma"),
        ("[groups.g]\nupdate_cost = .5\n", "a digit on each side"),
        ("[groups.g]\nupdate_cost\xa0= 1", "line 2 has a no-break space (U+00A0)"),
        ("[groups.g]\r\nupdate_cost = 1\u202f\r\n", "line 2 has a narrow no-break space"),
        ("[groups.g]\n\u200bupdate_cost = 1", "line 2 has a zero width space"),
        (GROUP + "scale = \u22121", "a plain hyphen"),
        ("[broker]\npassword = \u201chunter2\u201d", "a straight quote"),
        ("[broker]\npassword = hunter2", "on line 2, text needs quotes"),
        ("[broker]\npassword: hunter2", "not with a colon"),
        (GROUP.replace("\n", "\r"), "its lines end in CR"),
        (GROUP.encode("utf-16-le"), "as UTF-16 does"),
        (GROUP + "slot = 60s # a \u201cminute\u201d", "on line 3, text needs quotes"),
        (GROUP + "confirm = True", "small letters"),
        (GROUP + "update_cost = 2", "line 3 sets a key or a table for the second time"),
        ('[state]\ndir = "C:\\Users"', "use single quotes"),
        ("[groups.k\xfcche]", "put that name in quotes"),
        (GROUP + 'command_topic = "https://me:hunter2@host/a#b"', "update-scheduler on-update"),
        (GROUP + "Value-Path = 1", "did you mean value_path?"),
        (GROUP + "assets.x.wieght = 1", "did you mean weight?"),
        (GROUP + "qos = 1", "qos is not a known key; remove it, or look up"),
        (GROUP + "timeout = 1", "timeout is not a known key; remove it, or look up"),
        (GROUP + 'instance = "a"', "above the first [table]"),
        ("[http]\nport = 1", "the keys here are listen"),
        (GROUP + "valid_range = [85, -40]", "the lowest valid number and then the highest"),
        (GROUP + "valid_range = [0, nan]", "the lowest valid number and then the highest"),
        (GROUP + "value_map = { on = 1, ON = 2 }", "letter case is ignored"),
        (GROUP + "value_map = { 255 = 0 }", "for numbers use scale, offset or valid_range"),
        (GROUP + 'value_map = { on = "1" }', "remove the quotes"),
        (GROUP + 'unit = ""', "is not a unit"),
        (GROUP + "seq_path = true", "seq_path"),
        (GROUP + 'topic = "a/{x...}/{y...}"', "keep one"),
        (GROUP + 'topic = "a/b-{asset...}"', "as a whole level"),
        (GROUP + 'topic = "a/{asset...}"\nasset_path = "n"', "split in several ways"),
        (GROUP + 'command_payload = "go {asset...}"', "write it like {asset}"),
        (b"# \xe9\n", "save it as UTF-8"),
    ],
)
def test_a_mistake_gets_one_line_with_the_key_the_cause_and_the_fix(load, text, line):
    with pytest.raises(UsageError) as caught:
        load(text)
    assert line in str(caught.value)
    assert "\n" not in str(caught.value)
    assert "hunter2" not in str(caught.value)


def test_a_path_may_begin_at_the_home_folder(load, monkeypatch):
    monkeypatch.setenv("HOME", "/home/operator")
    assert str(load('[state]\ndir = "~/state"').state.dir) == "/home/operator/state"


def test_a_bad_flag_is_named(load):
    with pytest.raises(UsageError, match=r"\(from --update-cost\) is 'high'"):
        load(update_cost="high")
