import ast
import sys
from pathlib import Path

import scheduler
from scheduler import fleet

PACKAGE = Path(scheduler.__file__).parent
BELOW = {
    "learning": set(),
    "fleet": {"learning"},
    "broker": set(),
    "daemon": {"broker", "fleet", "learning"},
    "replay": {"broker", "fleet", "learning"},
    "demo": {"daemon", "broker", "fleet", "learning"},
    "on_update": {"daemon", "broker", "fleet"},
    "cli": {"on_update", "demo", "replay", "daemon", "broker", "fleet", "learning"},
}


def imports(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_run_one_way():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(BELOW)
    for layer, allowed in BELOW.items():
        used = {name[1] for name in imports(layer) if name[0] == "scheduler"} & set(BELOW)
        assert used - {layer} <= allowed, layer


def test_the_core_has_no_io_no_clock_and_for_learning_only_the_standard_library():
    impure = {"asyncio", "time", "os", "socket", "sqlite3", "pathlib", "random"}
    for layer in ("learning", "fleet"):
        assert not {name[0] for name in imports(layer)} & impure
    assert {name[0] for name in imports("learning")} <= {"scheduler", *sys.stdlib_module_names}


def test_other_packages_use_the_fleet_only_through_the_names_that_it_exports():
    for layer in BELOW.keys() - {"fleet"}:
        for name in imports(layer):
            if name[:2] == ["scheduler", "fleet"]:
                assert name[2:] in [[exported] for exported in fleet.__all__], (layer, name)


def test_only_the_broker_layer_knows_the_mqtt_client():
    knowing = [layer for layer in BELOW if {n[0] for n in imports(layer)} & {"aiomqtt", "paho"}]
    assert knowing == ["broker"]
