"""The Compose file, and the scripts that make its passwords."""

import re
import stat
from pathlib import Path

import pytest
import yaml

from tests.deploy.stack import DEPLOY, Stack, output, services
from tests.support.brokers import require


def published(**variables):
    return {
        name: port["host_ip"]
        for name, service in services(**variables).items()
        for port in service.get("ports", [])
    }


def test_every_port_is_on_loopback_by_default():
    assert published() == dict.fromkeys(
        ["mosquitto", "scheduler", "prometheus", "grafana"], "127.0.0.1"
    )


def test_only_a_port_with_a_password_can_be_taken_off_loopback():
    names = re.findall(r"\$\{(\w+):-127", (DEPLOY / "compose.yaml").read_text())
    opened = published(**dict.fromkeys(names, "0.0.0.0"))
    assert {name for name, host in opened.items() if host != "127.0.0.1"} == {
        "mosquitto",
        "grafana",
    }


def test_every_service_is_confined_and_its_log_bounded():
    for name, service in services().items():
        assert service["read_only"], name
        assert service["cap_drop"] == ["ALL"], name
        assert service["logging"]["options"]["max-size"], name
        assert "build" in service or re.search(r":v?\d+\.\d+\.\d+$", service["image"]), name


def test_simulated_devices_run_only_in_their_profile():
    assert services()["devices"]["profiles"] == ["demo"]


def test_every_mounted_folder_exists():
    mounts = [mount for service in services().values() for mount in service["volumes"]]
    folders = [Path(mount["source"]) for mount in mounts if mount["type"] == "bind"]
    assert folders
    assert [folder for folder in folders if not folder.is_dir()] == []


def test_grafana_is_provisioned_with_the_dashboards_and_the_stacks_prometheus():
    grafana = services()["grafana"]
    mounts = {mount["target"]: Path(mount["source"]) for mount in grafana["volumes"]}

    def provisioned(kind):
        [file] = mounts[f"/etc/grafana/provisioning/{kind}"].iterdir()
        return yaml.safe_load(file.read_text())

    [provider] = provisioned("dashboards")["providers"]
    home = Path(grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert provider["options"]["path"] == str(home.parent)
    assert (mounts[str(home.parent)] / home.name).is_file()

    [source] = provisioned("datasources")["datasources"]
    scraping = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["global"]
    assert source["url"] == f"http://prometheus:{services()['prometheus']['ports'][0]['target']}"
    assert source["jsonData"]["timeInterval"] == scraping["scrape_interval"]


def test_the_scripts_pass_shellcheck():
    scripts = sorted(DEPLOY.rglob("*.sh"))
    assert output(require("shellcheck"), "-x", *scripts, cwd=DEPLOY.parent) == ""


def test_each_password_can_be_read_by_its_own_service_alone(stack):
    readers = {}
    for name, service in services().items():
        for secret in re.findall(r"/secrets/(\w+)", str(service.get("environment"))):
            readers[name] = stack.owner(secret)
            assert readers[name] == service["user"].split(":")[0]
            assert stat.S_IMODE((stack.secrets / secret).stat().st_mode) == 0o600
    assert readers.keys() == {"scheduler", "devices", "operator", "grafana"}
    assert len(set(readers.values())) == len(readers)
    assert stack.owner("broker") == stack.owner("broker/passwords")
    assert stack.owner("broker") == services()["mosquitto"]["user"]


def test_no_two_passwords_are_alike_and_the_broker_holds_only_hashes(stack, tmp_path_factory):
    other = Stack(tmp_path_factory.mktemp("other"))
    other.make_secrets()
    accounts = ["scheduler", "simulator", "operator", "grafana"]
    passwords = {each.password(name) for each in (stack, other) for name in accounts}
    assert len(passwords) == 2 * len(accounts)
    assert {len(password) for password in passwords} == {32}
    held = (stack.secrets / "broker/passwords").read_text()
    assert not any(password in held for password in passwords)


def test_a_second_start_keeps_the_devices_and_renews_only_a_deleted_password(stack):
    stack.device("add", "pump-1")
    kept, deleted = stack.password("scheduler"), stack.password("operator")
    (stack.secrets / "operator").unlink()
    stack.make_secrets()
    assert stack.password("scheduler") == kept
    assert stack.password("operator") != deleted
    lines = (stack.secrets / "broker/passwords").read_text().splitlines()
    accounts = sorted(line.split(":")[0] for line in lines)
    assert accounts == ["operator", "pump-1", "scheduler", "simulator"]


def test_devices_with_odd_or_similar_names_keep_accounts_of_their_own(stack):
    names = ["1", "01", "1.0", "pump.", "pump1", "-n", "a\\n", "$(id)", "насос"]
    for name in names:
        assert stack.device("add", name).returncode == 0
    assert stack.device("remove", "1").returncode == 0
    lines = (stack.secrets / "broker/passwords").read_text().splitlines()
    accounts = {line.split(":")[0] for line in lines}
    assert accounts == {*names[1:], "operator", "scheduler", "simulator"}


@pytest.mark.parametrize(
    "arguments",
    [
        [("add", name) for name in ("scheduler", "operator", "simulator")],
        [("add", name) for name in ("", "+", "#", "a/b", "a:b", "a b", "a\nb")],
        [("remove", "scheduler"), ("remove", "nobody"), ("rename", "pump-1"), ("add",)],
    ],
    ids=["reserved", "unfit for a topic", "no such thing"],
)
def test_a_mistake_with_a_device_gets_one_line_and_changes_nothing(stack, arguments):
    before = (stack.secrets / "broker/passwords").read_text()
    for each in arguments:
        done = stack.device(*each)
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), each
    assert (stack.secrets / "broker/passwords").read_text() == before
