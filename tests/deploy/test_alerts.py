import re
from pathlib import Path

import yaml

from tests.deploy.stack import DEPLOY, ROOT, output
from tests.support.brokers import require

CASES = Path(__file__).with_name("alerts.test.yml")
GROUPS = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
RULES = {rule["alert"]: rule for group in GROUPS for rule in group["rules"]}


def test_promtool_accepts_the_config_and_its_rules():
    said = output(require("promtool"), "check", "config", DEPLOY / "prometheus/prometheus.yml")
    assert f"{len(RULES)} rules found" in said


def test_alerts_fire_when_they_should_and_only_then():
    assert "SUCCESS" in output(require("promtool"), "test", "rules", CASES)


def test_every_alert_has_a_case_that_fires_it():
    cases = [c for t in yaml.safe_load(CASES.read_text())["tests"] for c in t["alert_rule_test"]]
    assert {case["alertname"] for case in cases if case["exp_alerts"]} == RULES.keys()


def test_every_alert_points_to_its_own_section_of_the_runbook():
    sections = re.findall(r"^### (\w+)$", (ROOT / "docs/alerts.md").read_text(), re.MULTILINE)
    assert sections == list(RULES)
    for name, rule in RULES.items():
        assert rule["annotations"]["runbook"].endswith(f" docs/alerts.md#{name.lower()}")
