"""The daemon, on-update and the model in service, as the page runs them, but faster."""

import subprocess
import sys

import pytest

from tests.support.manual import ROOT
from tests.support.peer import until

SCRIPT = [sys.executable, ROOT / "examples/retraining_live.py"]


@pytest.mark.one_python
def test_late_errors_count_for_the_model_that_made_them(
    any_broker, start_daemon, on_update, tmp_path
):
    config = (ROOT / "examples/retraining.toml").read_text().replace('= "1s"', '= "50ms"')
    daemon = start_daemon(any_broker.url, config + 'policy = "fixed:20"')
    on_update(
        any_broker.url,
        "--config",
        daemon.config_file,
        "--asset",
        "model-1",
        "--",
        *SCRIPT,
        "retrain",
    )
    flags = ["--host", "127.0.0.1", "--port", str(any_broker.port), "--period", "0.05"]
    with subprocess.Popen([*SCRIPT, "serve", *flags], cwd=tmp_path) as serving:
        try:
            until(lambda: (daemon.metric("updates_total") or 0) >= 3, 60)
        finally:
            serving.kill()
    estimates = daemon.api("asset?asset=model-1")["estimates"]
    errors = [estimate["degradation"] for estimate in estimates]
    # Counted at their arrival, the first errors of a cycle would be the old model's worst.
    assert sum(errors[:4]) < 0.8 * sum(errors[12:16])
    assert daemon.metric("failed_updates_total") == 0
