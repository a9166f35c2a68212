"""What each HTTP route answers."""

import asyncio
import time
from importlib.resources import files
from typing import Any

from pydantic import ValidationError
from pydantic_core import to_json

from scheduler.daemon.config.schema import Config
from scheduler.daemon.control import first_problem
from scheduler.daemon.health import Health
from scheduler.daemon.web import metrics, views
from scheduler.daemon.web.http import Response
from scheduler.daemon.web.last_day import LastDay
from scheduler.daemon.web.survey import survey
from scheduler.fleet import Fleet, RefusedError

_PAGE_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}


class HttpRoutes:
    def __init__(self, config: Config, health: Health) -> None:
        self.fleet: Fleet | None = None
        self.last_day = LastDay()
        self._config = config
        self._health = health
        # One walk over the fleet at a time, however many clients ask.
        self._walking = asyncio.Lock()

    async def handle(self, path: str, query: dict[str, str]) -> Response:
        if path == "/healthz":
            return Response(200, b"ok\n")
        if path == "/readyz":
            problem = self._health.problem
            return Response(503 if problem else 200, f"{problem or 'ok'}\n".encode())
        if path == "/metrics":
            async with self._walking:
                text = await metrics.scrape(
                    self.fleet, self._health, self._config.metrics.max_assets
                )
            return Response(200, text, metrics.CONTENT_TYPE)
        if path.startswith("/api/"):
            status, data = await self._api(path.removeprefix("/api/"), query)
            return Response(status, to_json(data), "application/json")
        return _page("index.html" if path == "/" else path.removeprefix("/page/"))

    async def _api(self, route: str, query: dict[str, str]) -> tuple[int, dict[str, Any]]:
        if route not in ("status", "assets", "asset", "day"):
            return 404, {
                "error": "the routes are /api/status, /api/assets, /api/asset and /api/day"
            }
        try:
            async with self._walking:
                await asyncio.sleep(0)
                if route == "status":
                    return 200, await self._status()
                if self.fleet is None:
                    return 503, {"error": self._health.problem}
                if route == "day":
                    group = views.known_group(self.fleet, query.get("group"))
                    return 200, {"steps": self.last_day.steps(self.fleet, group)}
                if route == "assets":
                    return 200, views.listing(self.fleet, views.ListQuery.model_validate(query))
                asset = views.find_asset(self.fleet, views.AssetQuery.model_validate(query))
                return 200, views.detail(self.fleet, asset)
        except ValidationError as error:
            return 400, {"error": first_problem(error)}
        except RefusedError as error:
            return 404, {"error": str(error)}

    async def _status(self) -> dict[str, Any]:
        health, surveyed = self._health, await survey(self.fleet)
        return {
            "instance": self._config.instance,
            "time": time.time(),
            "ready": health.problem is None,
            "broker": {
                "address": self._config.broker.address,
                "protocol": health.protocol,
                "problem": health.broker_problem,
            },
            "storage": {
                "problem": health.storage_problem,
                "restores": health.state_restores,
                "restorable": health.restorable,
            },
            "config": {"problem": health.config_problem},
            "messages": dict(health.messages),
            **surveyed._asdict(),
        }


def _page(name: str) -> Response:
    for file in (files("scheduler.daemon.web") / "page").iterdir():
        kind = _PAGE_TYPES.get(file.name.rpartition(".")[2])
        if file.name == name and kind:
            return Response(200, file.read_bytes(), f"{kind}; charset=utf-8")
    return Response(404, b"not found; try /, /metrics, /healthz, /readyz or /api/status\n")
