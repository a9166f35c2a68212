"""The manifests, and their sites' daemons on one real broker."""

import json
import os
import subprocess

import kubernetes_validate
import pytest
import yaml

from tests.deploy.stack import DEPLOY
from tests.support.daemon import COMMAND, Daemon

FOLDER = DEPLOY / "kubernetes"
MANIFESTS = sorted(FOLDER.rglob("*.yaml"))


def read(path):
    return {resource["kind"]: resource for resource in yaml.safe_load_all(path.read_text())}


def config_of(site):
    return read(FOLDER / f"sites/{site}.yaml")["ConfigMap"]["data"]["config.toml"]


@pytest.mark.parametrize("version", ["1.30", "1.36"])
def test_the_manifests_fit_the_kubernetes_schema(version):
    for path in MANIFESTS:
        for resource in read(path).values():
            assert kubernetes_validate.validate(resource, version, strict=True)


def test_the_schema_would_catch_a_misspelt_key():
    resource = read(FOLDER / "scheduler.yaml")["StatefulSet"]
    resource["spec"]["template"]["spec"]["containers"][0]["livenessProb"] = {}
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(resource, "1.36", strict=True)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("sites/*")), ids=lambda path: path.stem)
def test_each_site_has_the_volume_and_config_that_the_pods_ask_for(path):
    site = read(path)
    daemon = read(FOLDER / "scheduler.yaml")["StatefulSet"]["spec"]["template"]["spec"]
    maintenance = read(FOLDER / "maintenance.yaml")["Pod"]["spec"]
    volumes = {volume["name"]: volume for volume in daemon["volumes"]}
    for kind, name in (
        ("PersistentVolumeClaim", volumes["state"]["persistentVolumeClaim"]["claimName"]),
        ("ConfigMap", volumes["config"]["configMap"]["name"]),
    ):
        assert site[kind]["metadata"] == {
            "name": name,
            "namespace": site["Namespace"]["metadata"]["name"],
        }
    assert maintenance["volumes"] == [volumes["state"]]
    assert maintenance["securityContext"] == daemon["securityContext"]
    assert maintenance["containers"][0]["image"] == daemon["containers"][0]["image"]


def slots(first, count):
    return [{"value": 5, "seq": seq} for seq in range(first, first + count)]


def test_two_sites_on_one_broker_each_order_only_their_own_assets(mosquitto, start_daemon, join):
    a, b = (start_daemon(mosquitto.url, config_of(site)) for site in ("plant-a", "plant-b"))
    devices = join(mosquitto, "+/assets/+/update")
    # One name is at both sites.
    assets = ["plant-a/assets/pump", "plant-a/assets/fan", "plant-b/assets/pump"]
    for asset in assets:
        devices.send(f"{asset}/degradation", *slots(0, 100))
    a.wait_for_metric("slots_total", 200)
    b.wait_for_metric("slots_total", 100)

    ordered = set()
    while len(ordered) < len(assets):
        ordered.add(devices.next().topic)
    assert ordered == {f"{asset}/update" for asset in assets}
    assert [row["asset"] for row in a.api("assets")["assets"]] == ["fan", "pump"]
    assert [row["asset"] for row in b.api("assets")["assets"]] == ["pump"]
    assert (a.metric("messages_total"), b.metric("messages_total")) == (200, 100)
    assert (a.metric("broker_connections_total"), b.metric("broker_connections_total")) == (1, 1)


def backup(daemon, *flags, **options):
    env = os.environ | {"UPDATE_SCHEDULER_STATE_DIR": str(daemon.state)}
    command = [*COMMAND, "backup", *flags, "-"]
    return subprocess.run(command, env=env, stdout=subprocess.PIPE, check=True, **options).stdout


def test_a_site_moves_by_backup_and_restore_and_loses_no_slot(
    mosquitto, start_daemon, join, tmp_path, request
):
    old = start_daemon(mosquitto.url, config_of("plant-a"))
    devices = join(mosquitto, "plant-a/assets/+/update")
    for name in ("pump", "fan"):
        devices.send(f"plant-a/assets/{name}/degradation", *slots(0, 100))
    old.wait_for_metric("slots_total", 200)
    old.wait_for_metric("outstanding_commands", 0)
    learned = old.api("asset?asset=fan")
    assert learned["estimates"]
    old.stop()
    seen = {json.loads(message.payload)["id"] for message in devices.rest()}

    # The copy carries the client id, so the broker keeps these for the new instance.
    devices.send("plant-a/assets/pump/degradation", *slots(100, 100))
    new = Daemon(tmp_path / "new", mosquitto.url, config_of("plant-a"))
    request.addfinalizer(new.kill)
    backup(new, "--restore", input=backup(old))
    new.start().wait_for_metric("slots_total", 300)

    assert new.metric("lost_slots_total") == 0
    not_stored = {"last_seen": None, "history": None}
    assert new.api("asset?asset=fan") | not_stored == learned | not_stored
    command = devices.next_json()
    assert command["asset"] == "pump"
    assert command["id"] not in seen
