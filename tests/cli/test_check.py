import pytest

from scheduler.cli import main

TRY = ["check", "--update-cost", "20", "--topic"]


def test_it_shows_how_a_message_is_read_and_the_command_that_would_follow(capsys):
    assert main([*TRY, "assets/p1/degradation", "--payload", '{"value": "0.5", "seq": 3}']) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "asset p1 value 0.5 seq 3 degradation 0.5 command assets/p1/update {" in shown


def test_it_lists_the_paths_of_a_payload_that_it_cannot_read(capsys):
    assert main([*TRY, "assets/p1/degradation", "--payload", '{"a": [{"b.c": 1}]}']) == 2
    out, err = capsys.readouterr()
    assert 'a[0]["b.c"] = 1' in out
    assert "set groups.default.value_path" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["check"], "pass --update-cost"),
        (["run"], "pass --update-cost"),
        (["run", "--config", "absent.toml"], "cannot read absent.toml"),
        (["run", "--updat-cost", "1"], "unrecognized arguments"),
        ([*TRY, "elsewhere", "--payload", "1"], "no group reads the topic"),
        (["asset", "show"], "needs an asset's name"),
        (["backup", "copy.db", "--state-dir", "absent"], "there is no state in absent"),
    ],
)
def test_a_users_mistake_is_one_line_and_status_2(arguments, cause, capsys):
    assert main(arguments) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ")
    assert cause in line


@pytest.fixture
def check(tmp_path, capsys):
    """The status and all that is said, for a group with these keys."""

    def check(keys, payload, topic="assets/p1/degradation"):
        path = tmp_path / "config.toml"
        path.write_text(f"[groups.g]\nupdate_cost = 1\n{keys}", encoding="utf-8")
        status = main(["check", "--config", str(path), "--topic", topic, "--payload", payload])
        return status, " ".join("".join(capsys.readouterr()).split())

    return check


@pytest.mark.parametrize(
    ("keys", "payload", "named", "value"),
    [
        ("", "ON", "value_map = { ON = 1 }", 1.0),
        ("", "no motion", 'value_map = { "no motion" = 1 }', 1.0),
        ('value_path = "leak"', '{"leak":true}', "value_map = { true = 1, false = 0 }", 1.0),
        ("", "21.5 °C", 'unit = "°C"', 21.5),
        ("", "21,5", 'decimal = ","', 21.5),
        ("", "1,234.5", 'decimal = "."', 1234.5),
        ("", "1 021,5hPa", 'unit = "hPa" and decimal = ","', 1021.5),
    ],
)
def test_the_keys_that_a_refusal_names_accept_the_message(check, keys, payload, named, value):
    status, said = check(keys, payload)
    assert status == 2
    assert named in said
    status, said = check("\n".join([keys, *named.split(" and ")]), payload)
    assert status == 0
    assert f"value {value} " in said


@pytest.mark.parametrize(
    ("keys", "payload", "status", "shown"),
    [
        ("", r'{"objectJSON":"{\"co2\":700}"}', 2, "one of its paths (objectJSON.co2)"),
        ('value_path = "co2"', '{"battery":90}', 2, 'or set absent = "ignore"'),
        ('value_path = "co2"\nabsent = "ignore"', '{"battery":90}', 0, "ignored not a slot"),
        ("valid_range = [0, 85]", "65535", 0, "65535 is outside groups.g.valid_range"),
        ('time_path = "t"', '{"value":1,"t":1772442900500}', 0, "time 2026-03-02T09:15:00.500Z"),
        ('time_path = "t"', "1", 0, "time that of its arrival"),
        ("command_payload = '[{value}]'", "1.5", 0, "command assets/p1/update [1.5]"),
        ('value_path = "[1].v"', '[{"id":"a","v":1},{"id":"b","v":1}]', 0, "'[id=b].v' is safer"),
        ('topic = "assets/{asset}/#"', "1", 0, "write {asset...} in place of {asset}/#"),
        ('topic = "assets/{asset}"', "1", 2, 'set groups.g.topic = "assets/{asset...}"'),
    ],
)
def test_it_shows_what_each_key_does_to_a_message(check, keys, payload, status, shown):
    result, said = check(keys, payload)
    assert shown in said
    assert result == status


def test_a_time_with_no_zone_is_read_in_the_configs(tmp_path, capsys):
    path = tmp_path / "config.toml"
    path.write_text('timezone = "Asia/Tokyo"\n[groups.default]\ntime_path = "t"')
    payload = '{"value": 1, "t": "2026-03-02 18:15"}'
    assert main([*TRY, "assets/a/degradation", "--payload", payload, "--config", str(path)]) == 0
    assert "2026-03-02T09:15:00.000Z" in capsys.readouterr().out
