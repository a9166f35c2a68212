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
