"""The manual stays true: its references match the code, its links resolve, its examples run."""

import re
import shlex
import subprocess
import sys
import tomllib

import pytest

from scheduler import Learner
from scheduler.daemon.config.groups import AssetConfig, GroupConfig
from scheduler.daemon.config.loading import FLAGS, PREFIX, TABLES
from scheduler.daemon.config.schema import Config
from scheduler.daemon.web import metrics
from scheduler.durations import parse_duration
from scheduler.learning.policies import registry
from tests.support.daemon import COMMAND
from tests.support.manual import ROOT, blocks

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def rows(page):
    lines = (ROOT / page).read_text().splitlines()
    return [[c.strip() for c in line.split("|")[1:-1]] for line in lines if line.startswith("| `")]


def test_every_config_key_is_documented_with_its_default():
    fields = {f"{t}.{k}": f for t, model in TABLES.items() for k, f in model.model_fields.items()}
    fields |= {key: Config.model_fields[key] for key in ("instance", "timezone", "budgets")}
    fields |= GroupConfig.model_fields
    table = [row for row in rows("docs/configuration.md") if not row[0].startswith("`--")]
    assert sorted(row[0].split("`")[1] for row in table) == sorted(fields)
    for key, default, _ in table:
        name = key.split("`")[1]
        assert key.endswith("•") == (name in AssetConfig.model_fields), name
        actual = fields[name].default
        if default.startswith("`"):
            written = tomllib.loads(f"x = {default.strip('`')}")["x"]
            if isinstance(actual, float) and isinstance(written, str):
                written = parse_duration(written)
            assert written == actual, name
        else:
            assert actual in (None, {}) or fields[name].default_factory, name


def test_every_flag_is_documented_with_its_variable():
    documented = [[cell.strip("`") for cell in row] for row in rows("docs/configuration.md")]
    for name, key in FLAGS.items():
        assert [f"--{name.replace('_', '-')}", PREFIX + name.upper(), key] in documented


def test_every_metric_is_documented():
    families = [*metrics.GROUP, *metrics.DAEMON, metrics.MESSAGES, metrics.COMMANDS]
    families += [*metrics.BUDGET, metrics.PROBLEMS, metrics.WAITING]
    names = [f.name for f in families] + [f"asset_{f.name}" for f in metrics.ASSET]
    documented = [n for row in rows("docs/metrics.md") for n in re.findall(r"`(\w+)`", row[0])]
    assert sorted(documented) == sorted(names)


def test_the_example_of_budgets_is_valid():
    [text] = blocks("docs/budgets.md", "toml")
    assert str(Config.model_validate(tomllib.loads(text)).rules()["rooms"].budget) == "60000/month"


def test_the_example_config_is_valid():
    [text] = blocks("docs/configuration.md", "toml")
    rules = Config.model_validate(tomllib.loads(text)).groups["pumps"].rules()
    assert rules.of("pump-7").learner["update_cost"] == 35


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def readme_command(name):
    lines = "".join(blocks("README.md", "sh")).splitlines()
    [line] = [line for line in lines if line.startswith(f"update-scheduler {name} ")]
    return shlex.split(line)[1:]


def test_the_readmes_replay_runs_as_it_stands(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    output = subprocess.check_output([*COMMAND, *readme_command("replay")], cwd=tmp_path, text=True)
    assert "[groups." in output
    assert "<svg" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("page", ["docs/replay.md", "docs/update-cost.md"])
def test_the_output_shown_is_what_replay_prints(page):
    pairs = re.findall(r"```sh\n(.*)\n```\n\n```text\n([^`]*)```", (ROOT / page).read_text())
    assert pairs
    for line, shown in pairs:
        command = [*COMMAND, *shlex.split(line)[1:]]
        assert shown in subprocess.check_output(command, cwd=ROOT, text=True)


def test_the_readmes_daemon_orders_updates(any_broker, join, start_daemon):
    flags = [any_broker.url if "://" in word else word for word in readme_command("run")[1:]]
    start_daemon(any_broker.url, flags=flags)
    device = join(any_broker, "assets/NAME/update")
    device.send("assets/NAME/degradation", *[1] * 100)
    assert device.next_json()["command"] == "update"


def test_the_readmes_library_example_prints_what_it_says():
    [code] = blocks("README.md", "python")
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == code.split("# ")[-1]


def test_the_contributors_policy_works(monkeypatch):
    [code] = blocks("CONTRIBUTING.md", "python")
    exec(code, defined := {})
    monkeypatch.setitem(registry.POLICIES, "greedy", defined["Greedy"])
    monkeypatch.setitem(registry._FAMILIES, "greedy", "greedy")
    learner = Learner(20, policy="greedy")
    for _ in range(300):
        if learner.observe(0.1 * (learner.age + 1)):
            learner.updated()
    assert Learner.from_dict(learner.to_dict()).interval == 20
