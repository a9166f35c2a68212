"""Flags over variables over the file, and one clear line for what is wrong."""

import codecs
import contextlib
import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from scheduler.daemon.config.groups import GroupConfig
from scheduler.daemon.config.schema import Config
from scheduler.daemon.config.toml_errors import explain_toml
from scheduler.daemon.wire.payloads import NUMBER
from scheduler.errors import UsageError

PREFIX = "UPDATE_SCHEDULER_"

# How alike two keys are, by difflib's ratio: one wrong letter in four gives 0.75.
_CLOSE, _VERY_CLOSE = 0.75, 0.8
_MOST_KEYS_LISTED = 10

# Each flag, by its name in argparse, and the key that it sets.
FLAGS = {
    "instance": "instance",
    "broker": "broker.url",
    "state_dir": "state.dir",
    "listen": "http.listen",
    "record": "record.dir",
    "update_cost": "groups.default.update_cost",
    "budget": "groups.default.budget",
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
    document = read_document(Path(path)) if path else {}
    origins: dict[str, str] = {}
    variables = {f"{t}_{k}": f"{t}.{k}" for t in TABLES for k in TABLES[t].model_fields} | FLAGS
    given = [(PREFIX + n.upper(), k, environ.get(PREFIX + n.upper())) for n, k in variables.items()]
    given += [(f"--{n.replace('_', '-')}", key, flags.get(n)) for n, key in FLAGS.items()]
    for origin, key, text in given:
        if text not in (None, ""):
            _set(document, key, str(text))
            origins[key] = origin
    return validate(document, origins)


def validate(document: dict[str, Any], origins: Mapping[str, str]) -> Config:
    """`origins` names the flag or variable that set a key, for the error."""
    try:
        return Config.model_validate(document)
    except ValidationError as error:
        # A misspelled key is often the cause of the other errors.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        raise UsageError(_explain(first, origins)) from None


def require_groups(config: Config) -> Config:
    if not config.groups:
        raise UsageError(
            "no update_cost or budget is set; pass --update-cost with what one update costs in "
            "units of degradation, --budget with a limit like 2000/day, "
            "or --config with a [groups.NAME] table"
        )
    return config


def read_document(path: Path) -> dict[str, Any]:
    try:
        # PowerShell and Notepad save with a byte-order mark, and the former in UTF-16.
        data = path.read_bytes()
        marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if marked else "utf-8-sig")
    except OSError as error:
        raise UsageError(f"cannot read {path} ({error.strerror}); check --config") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UsageError(f"{path} is not UTF-8 text (line {line}); save it as UTF-8") from None
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML: {explain_toml(text, str(error))}") from None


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
    if error["type"] == "missing":
        return f"{where} is missing; add it"
    is_number = error["type"] in ("float_type", "int_type")
    if is_number and (fix := _fix_of_number(error["input"], in_file=key not in origins)):
        return f"{where} is the text {error['input']!r:.60}, not a number; {fix}"
    if error["type"] == "int_type" and steps[-1].endswith("_interval"):
        return f"{where} is {error['input']!r:.60}; give a whole number of slots, without quotes"
    found = "not valid" if steps[-1] in ("password", "url") else f"{error['input']!r:.60}"
    return f"{where} is {found}; {error['msg'].replace('Input should be', 'make it', 1)}"


def _fix_of_number(given: Any, *, in_file: bool) -> str | None:
    text = given.strip() if isinstance(given, str) else ""
    if NUMBER.fullmatch(text):
        return "remove the quotes"
    if re.fullmatch(r"[+-]?\d[\d.,' ]*", text):
        quotes = ", and no quotes" if in_file else ""
        return f"write it like 1234.5, with a point before the decimals and no other mark{quotes}"
    return None


def _suggest(steps: list[str]) -> str:
    *tables, key = steps
    known = list(_model_of(tables).model_fields)
    if tables[:1] == ["groups"] and tables[2:-1] == ["assets"] and key in GroupConfig.model_fields:
        return "a single asset cannot override it, so move it to the group"
    usual = re.sub(r"[-\s]+", "_", key.strip().lower())
    if key in Config.model_fields and key not in (*TABLES, "groups", "budgets"):
        return "it belongs at the top of the file, above the first [table]"
    if not difflib.get_close_matches(usual, known, cutoff=_VERY_CLOSE):
        homes: dict[str, type[BaseModel]] = {**TABLES, "groups.NAME": GroupConfig}
        for table, model in homes.items():
            if key in model.model_fields:
                return f"it belongs under [{table}]"
    if close := difflib.get_close_matches(usual, known, n=1, cutoff=_CLOSE):
        return f"did you mean {close[0]}?"
    if len(known) <= _MOST_KEYS_LISTED:
        return f"the keys here are {', '.join(known)}"
    return "remove it, or look up the keys in docs/configuration.md"


def _model_of(tables: list[str]) -> type[BaseModel]:
    """The model that holds the keys of the table with this dotted name."""
    model: type[BaseModel] = Config
    steps = iter(tables)
    for step in steps:
        if (field := model.model_fields.get(step)) is None:
            break
        kinds = [field.annotation]
        for kind in kinds:
            kinds += get_args(kind)
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                model = kind
        if get_origin(field.annotation) is dict:
            next(steps, None)  # A name that the user chose.
    return model
