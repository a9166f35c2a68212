"""Which devices Home Assistant may know, on disk, so that they can be removed after a restart."""

import asyncio
import os
from pathlib import Path
from typing import Annotated

from pydantic import Field, TypeAdapter, ValidationError

from scheduler.daemon.logs import LimitedLog

# These topics get empty retained messages, so a damaged file must not name any other.
_ConfigTopic = Annotated[str, Field(pattern=r"^[^+#]+/device/update-scheduler-[0-9a-f]+/config$")]
_StateTopic = Annotated[str, Field(pattern=r"^update-scheduler/[^/+#]+/home-assistant/[0-9a-f]+$")]
_FILE = TypeAdapter(dict[_ConfigTopic, _StateTopic])


class Announced:
    def __init__(self, path: Path) -> None:
        self.topics: dict[str, str] = {}
        """Each device's config topic, and its state topic."""
        self._path = path
        self._saved: dict[str, str] = {}
        self._log = LimitedLog(burst=1)

    async def load(self) -> None:
        try:
            self._saved = _FILE.validate_json(await asyncio.to_thread(self._path.read_bytes))
        except FileNotFoundError:
            pass
        except (OSError, ValidationError) as error:
            self._warn(error)
        self.topics = dict(self._saved)

    async def save(self) -> None:
        if (topics := dict(self.topics)) != self._saved:
            try:
                await asyncio.to_thread(self._write, _FILE.dump_json(topics))
                self._saved = topics
            except OSError as error:
                self._warn(error)

    def _write(self, content: bytes) -> None:
        partial = self._path.with_suffix(".partial")
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(self._path)

    def _warn(self, error: Exception) -> None:
        self._log.warning(
            "cannot use the list of Home Assistant's devices, so a forgotten asset may stay there",
            file=str(self._path),
            cause=getattr(error, "strerror", "it is damaged"),
            mend="delete such a device in Home Assistant",
        )
