"""Flags over variables over the file, and one clear line for what is wrong."""

import codecs
import contextlib
import difflib
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from scheduler.daemon.config.groups import CostCurve, GroupConfig
from scheduler.daemon.config.schema import Config
from scheduler.errors import UsageError

PREFIX = "UPDATE_SCHEDULER_"

# Each flag, by its name in argparse, and the key that it sets.
FLAGS = {
    "instance": "instance",
    "broker": "broker.url",
    "state_dir": "state.dir",
    "listen": "http.listen",
    "record": "record.dir",
    "update_cost": "groups.default.update_cost",
    "max_interval": "groups.default.max_interval",
    "policy": "groups.default.policy",
}

TABLES: dict[str, type[BaseModel]] = {
    name: field.annotation
    for name, field in Config.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel)
}


def load_config(flags: Mapping[str, Any], environ: Mapping[str, str] = os.environ) -> Config:
    """`flags` holds `config` and those of FLAGS that were given."""
    path = flags.get("config") or environ.get(f"{PREFIX}CONFIG")
    document = _read(Path(path)) if path else {}
    origins: dict[str, str] = {}
    variables = {f"{t}_{k}": f"{t}.{k}" for t in TABLES for k in TABLES[t].model_fields} | FLAGS
    given = [(PREFIX + n.upper(), k, environ.get(PREFIX + n.upper())) for n, k in variables.items()]
    given += [(f"--{n.replace('_', '-')}", key, flags.get(n)) for n, key in FLAGS.items()]
    for origin, key, text in given:
        if text not in (None, ""):
            _set(document, key, str(text))
            origins[key] = origin
    try:
        return Config.model_validate(document)
    except ValidationError as error:
        # A misspelt key is often the cause of the other errors.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        raise UsageError(_explain(first, origins)) from None


def require_groups(config: Config) -> Config:
    if not config.groups:
        raise UsageError(
            "no update_cost is set; pass --update-cost with what one update costs in units of "
            "degradation, or --config with a [groups.NAME] table"
        )
    return config


def _read(path: Path) -> dict[str, Any]:
    try:
        # PowerShell and Notepad save with a byte-order mark, and the former in UTF-16.
        data = path.read_bytes()
        marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(data.decode("utf-16" if marked else "utf-8-sig"))
    except OSError as error:
        raise UsageError(f"cannot read {path} ({error.strerror}); check --config") from None
    except UnicodeDecodeError:
        raise UsageError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML: {error}; mend that line") from None


def _set(document: dict[str, Any], key: str, text: str) -> None:
    *tables, last = key.split(".")
    for table in tables:
        document = document.setdefault(table, {})
        if not isinstance(document, dict):
            raise UsageError(f"{table} must be a table; write [{table}] above its keys")
    document[last] = text
    if last in ("update_cost", "max_interval"):
        with contextlib.suppress(ValueError):
            document[last] = _toml_value(text)
    # A password from one source replaces a password file from a weaker one, and the reverse.
    document.pop({"password": "password_file", "password_file": "password"}.get(last, ""), None)


def _toml_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return float(text)  # TOML has no `.5`.


def _explain(error: ErrorDetails, origins: Mapping[str, str]) -> str:
    steps = [str(step) for step in error["loc"] if not str(step).startswith(("<", "[key]"))]
    key = ".".join(step if step.isprintable() else repr(step) for step in steps)
    if error["type"] == "extra_forbidden":
        return f"{key} is not a known key; {_suggest(steps)}"
    where = f"{key} (from {origins[key]})" if key in origins else key
    if error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
        return f"{where}: {cause}" if where else cause
    if error["type"] in ("model_type", "dict_type"):
        table = "groups.NAME" if steps[0] == "groups" and len(steps) <= 2 else key
        return f"{where} must be a table; write [{table}] above its keys"
    if error["type"] == "int_type" and steps[-1].endswith("_interval"):
        return f"{where} is {error['input']!r:.60}; give a whole number of slots, without quotes"
    found = "not valid" if steps[-1] in ("password", "url") else f"{error['input']!r:.60}"
    return f"{where} is {found}; {error['msg'].replace('Input should be', 'make it', 1)}"


def _suggest(steps: list[str]) -> str:
    *tables, key = steps
    model = TABLES.get(tables[0], GroupConfig) if tables else Config
    known = list(model.model_fields)
    if len(tables) > 2 and tables[-1] == "update_cost":
        known = list(CostCurve.model_fields)
    elif len(tables) > 2 and key in known:
        return "a single asset cannot override it, so move it to the group"
    if not difflib.get_close_matches(key, known, cutoff=0.8):
        homes: dict[str, type[BaseModel]] = {**TABLES, "groups.NAME": GroupConfig}
        for table, other in homes.items():
            if key in other.model_fields:
                return f"it belongs under [{table}]"
    return f"did you mean {difflib.get_close_matches(key, known, n=1, cutoff=0)[0]}?"
