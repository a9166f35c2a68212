import json
import random
from statistics import fmean

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.demo.devices import (
    BASELINE_INTERVAL,
    MAX_INTERVAL,
    MODELS,
    UPDATE_COST,
    Device,
    Model,
    make_devices,
)


def command(command_id, age):
    return json.dumps({"command": "update", "id": command_id, "age": age}).encode()


def test_the_optimum_of_a_linear_drift_is_the_textbook_one():
    assert Model("m", "", lambda age: 0.1 * age).optimum == round((2 * UPDATE_COST / 0.1) ** 0.5)


def test_each_device_has_an_optimum_of_its_own_inside_the_range():
    optima = {model.optimum for model in MODELS}
    assert len(optima) == len({model.name for model in MODELS}) == 12
    assert 1 < min(optima) < BASELINE_INTERVAL < max(optima) < MAX_INTERVAL


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_a_device_pays_the_true_cost(model):
    device = Device(model, random.Random(1))
    for cycle in range(600):
        for _ in range(model.optimum):
            device.measure()
        device.obey(command(str(cycle), model.optimum))
    costs = model.true_costs()
    assert device.cost / device.slots == pytest.approx(costs[model.optimum], rel=0.03)
    assert device.late_updates == 0


def test_a_repeated_command_is_confirmed_again_and_updates_nothing():
    device = make_devices(0)[0]
    assert json.loads(device.measure()).keys() == {"value", "seq"}
    confirmation = device.obey(command("a", 1))
    assert json.loads(confirmation) == {"id": "a", "status": "successful"}
    message = json.loads(device.measure())
    assert (message["seq"], message["update_id"]) == (2, "a")
    assert device.obey(command("a", 1)) == confirmation
    assert (device.updates, device.age) == (1, 1)


def test_a_command_for_an_earlier_age_counts_as_late():
    device = make_devices(0)[0]
    device.measure()
    device.measure()
    device.obey(command("a", 1))
    assert device.late_updates == 1


@given(st.binary() | st.sampled_from([b"[]", b"7", b'{"id": 7}', b"{}", b"[" * 100_000]))
def test_what_is_no_command_is_ignored(payload):
    device = make_devices(0)[0]
    device.measure()
    assert device.obey(payload) is None
    assert (device.updates, device.age) == (0, 1)


def test_a_device_that_is_never_updated_levels_off():
    for device in make_devices(0):
        values = [json.loads(device.measure())["value"] for _ in range(3000)]
        assert fmean(values[-1000:]) == pytest.approx(device.model.mean(MAX_INTERVAL), rel=0.05)
