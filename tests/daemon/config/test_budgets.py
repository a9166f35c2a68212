import pytest

from scheduler.cli.check_budgets import describe_budgets
from scheduler.daemon.config.loading import load_config
from scheduler.errors import UsageError


@pytest.fixture
def load(tmp_path):
    def load(text, **flags):
        (tmp_path / "c.toml").write_text(text)
        return load_config({"config": tmp_path / "c.toml", **flags}, {})

    return load


def test_a_budget_needs_no_other_setting(load):
    rules = load("", budget="2000/day").rules()["default"]
    assert (str(rules.budget), rules.of("a").policy) == ("2000/day", "oe-bcae")


def test_with_a_slot_the_keys_take_durations(load):
    keys = """[groups.g]
        update_cost = { base = 1, scale = 2 }
        slot = "100ms"
        time_path = "t"
        max_interval = "1.25s"
        min_interval = "0.3s"
        baseline_interval = "1s"
        max_lateness = "250ms"
        policy = "fixed:500ms"
        assets.fast = { slot = "50ms" }"""
    group = load(keys).rules()["g"]
    usual, fast = group.default, group.of("fast")
    assert (usual.max_interval, usual.learner["min_interval"], usual.policy) == (12, 3, "fixed:5")
    assert (usual.baseline_interval, usual.max_lateness, fast.max_interval) == (10, 3, 25)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ('budget = "0/day"', "groups.g.budget: '0/day' allows no command at all; allow at least 1"),
        ("budget = 2000", "groups.g.budget: '2000' is not a whole number of commands per period"),
        ('budget = "1.5/day"', "is not a whole number"),
        ('budget = "5/fortnight"', "'fortnight' is not a period; write hour, day, week or month"),
        ('budget = "uplink"', "groups.g.budget: there is no budget 'uplink'; add its"),
        ('budget = "5/day"\n[budgets.g]\nlimit = "1/day"', "rename one of them"),
        ('[budgets.b]\nlimit = "0/day"', "budgets.b.limit: '0/day' allows no command"),
        ('[budgets.b]\nlimit = "1/day"\nstarts = "mon"', 'for a day, write it like "06:00"'),
        ('[budgets.b]\nlimit = "1/10s"\nstarts = "06:00"', "starts needs a limit per day"),
        ('[budgets.b]\nlimt = "1/day"', "did you mean limit?"),
        ('[budgets.b]\nstarts = "1"', "budgets.b.limit is missing"),
        ('quiet_hours = ["mon-sun"]', "groups.g.quiet_hours: they cover the whole week"),
        ('quiet_hours = ["22:00-06:00", "06:00-22:00"]', "they cover the whole week"),
        ('quiet_hours = ["22-06"]', "'22-06' is not a time, a day or a date; write it like"),
        ('quiet_hours = ["25:00-06:00"]', "is not a time"),
        ('quiet_hours = ["2027-02-30"]', "is not a time"),
        ('quiet_hours = ["06:00-06:00"]', "ends when it starts"),
        ('max_interval = "8h"', "max_interval is a duration, which needs timed slots"),
        ('slot = "1h"\nmax_interval = "5m"', "less than one slot"),
        ('slot = "1s"\nmax_interval = "30d"', "above the limit of 100000"),
        ("polled = true", "polled needs timed slots"),
        ('polled = true\nslot = "1m"\nceiling = 3', "ceiling has no meaning for a polled asset"),
        ('slot = "1m"\nmax_lateness = 3', "max_lateness needs time_path"),
        ('slot = "1s"\ntime_path = "t"\nmax_lateness = "3d"', "above the limit of 100000"),
    ],
)
def test_a_mistake_is_refused_with_the_key_the_cause_and_the_fix(load, text, line):
    with pytest.raises(UsageError) as caught:
        load(f"[groups.g]\nupdate_cost = 1\n{text}")
    assert line in str(caught.value)


@pytest.mark.parametrize(
    ("zone", "hint"), [("new york", "America/New_York"), ("../x", "Europe/Berlin"), ("", "Europe")]
)
def test_an_unknown_zone_is_refused(load, zone, hint):
    with pytest.raises(UsageError, match=f"^timezone: .* is not a known time zone; .*{hint}"):
        load(f'timezone = "{zone}"')


@pytest.mark.parametrize(("limit", "warns"), [(11, True), (12, False)])
def test_check_says_when_the_budget_cannot_keep_max_interval(load, limit, warns):
    keys = 'slot = "1m"\nmax_interval = "2h"\nallow = ["a", "b"]\nquiet_hours = "20:00-08:00"'
    lines = list(describe_budgets(load(f'[groups.g]\nbudget = "{limit}/day"\n{keys}')))
    assert f"for up to {1 if warns else 2} assets" in lines[1]
    assert any("needs 12 commands" in line for line in lines) == warns
