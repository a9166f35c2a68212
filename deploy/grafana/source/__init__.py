"""The dashboards as code. `make dashboards` writes them to ../dashboards.

They use Grafana's classic model, which older servers read too.
"""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana.source import asset, fleet

FOLDER = Path(__file__).parents[1] / "dashboards"


def render() -> dict[Path, str]:
    """Each dashboard's file, and the text that belongs in it."""
    return {
        FOLDER / f"{name}.json": json.dumps(built, cls=JSONEncoder, indent=2, sort_keys=True) + "\n"
        for name, built in (("fleet", fleet.build()), ("asset", asset.build()))
    }
