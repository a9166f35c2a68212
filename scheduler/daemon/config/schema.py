"""The whole config file."""

import os
from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from scheduler.broker.settings import BrokerSettings, Duration, Location
from scheduler.daemon.config.budgets import BudgetConfig, BudgetName, ZoneName, find_zone, is_limit
from scheduler.daemon.config.groups import GroupConfig
from scheduler.daemon.config.values import Table
from scheduler.daemon.wire.topics import check_name
from scheduler.fleet import GroupRules


def _default_state_dir() -> Path:
    if os.geteuid() == 0:
        return Path("/var/lib/update-scheduler")
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    return Path(home) / "update-scheduler"


def split_address(listen: str) -> tuple[str, int]:
    host, colon, port = listen.rpartition(":")
    if not (colon and port.isdecimal() and int(port) < 65536):
        raise ValueError(f"{listen!r} is not an address; write HOST:PORT, like 127.0.0.1:9464")
    return host.strip("[]"), int(port)


def _address(listen: str) -> str:
    split_address(listen)
    return listen


def _instance(name: str) -> str:
    if set(check_name(name)) & set("/+#"):
        raise ValueError("is one level of a topic; leave out /, + and #")
    return name


class StateConfig(Table):
    dir: Location = Field(default_factory=_default_state_dir)
    commit_delay: Duration = Field(default=0.06, le=5)


class HttpConfig(Table):
    listen: Annotated[str, AfterValidator(_address)] = "127.0.0.1:9464"


class MetricsConfig(Table):
    max_assets: int = Field(default=500, ge=0)


def _prefix(text: str) -> str:
    if set(check_name(text)) & set("+#") or text.startswith("$") or "" in text.split("/"):
        raise ValueError('is the start of a topic; write it like "homeassistant", without + or #')
    return text


class HomeAssistantConfig(Table):
    enabled: bool = False
    prefix: Annotated[str, AfterValidator(_prefix)] = "homeassistant"
    max_assets: int = Field(default=100, ge=0)
    allow: list[str] | None = None


class RecordConfig(Table):
    dir: Location | None = None
    max_megabytes: float = Field(default=100.0, gt=0, le=1e9)


class LogConfig(Table):
    level: Literal["debug", "info", "warning", "error"] = "info"


class Config(Table):
    instance: Annotated[str, AfterValidator(_instance)] = "default"
    timezone: ZoneName | None = None
    broker: BrokerSettings = Field(default_factory=BrokerSettings)
    state: StateConfig = Field(default_factory=StateConfig)
    http: HttpConfig = HttpConfig()
    metrics: MetricsConfig = MetricsConfig()
    home_assistant: HomeAssistantConfig = HomeAssistantConfig()
    record: RecordConfig = RecordConfig()
    log: LogConfig = LogConfig()
    budgets: dict[BudgetName, BudgetConfig] = Field(default_factory=dict)
    groups: dict[Annotated[str, AfterValidator(check_name)], GroupConfig] = Field(
        default_factory=dict
    )

    @property
    def zone(self) -> tzinfo | None:
        """None for the system's."""
        return None if self.timezone is None else find_zone(self.timezone)

    def rules(self) -> dict[str, GroupRules]:
        return {n: group.rules(n, self.zone, self.budgets) for n, group in self.groups.items()}

    @model_validator(mode="after")
    def _each_budget_has_one_meaning(self) -> Self:
        for name, group in self.groups.items():
            if group.budget is None:
                continue
            if not is_limit(group.budget) and group.budget not in self.budgets:
                raise ValueError(
                    f"groups.{name}.budget: there is no budget {group.budget!r:.60}; "
                    'add its [budgets.NAME] table, or write a limit like "2000/day"'
                )
            if is_limit(group.budget) and name in self.budgets:
                raise ValueError(
                    f"groups.{name}.budget is a budget named after its group, and so is "
                    f'[budgets.{name}]; write budget = "{name}", or rename one of them'
                )
        return self

    @model_validator(mode="after")
    def _no_two_groups_order_the_same_update(self) -> Self:
        seen: dict[object, str] = {}
        for name, group in self.groups.items():
            key = (group.topic, group.value_path, group.command_topic, group.command_payload)
            if not group.shadow and group.allow is None and seen.setdefault(key, name) != name:
                raise ValueError(
                    f"groups.{seen[key]} and groups.{name} would both order the same assets; "
                    "give each its own topic or allow list"
                )
        return self
