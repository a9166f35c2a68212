from scheduler.daemon.pipeline import Pipeline
from tests.faults.simulation import Simulation


def test_without_confirm_a_crash_just_after_a_command_moves_no_cycle(tmp_path):
    world = Simulation(0, tmp_path, Pipeline)
    world.faulty, device = False, world.devices["d2"]
    for _ in range(12):
        device.measure()
    while not world.payloads:
        world.step()
    world.broker.read(10**6)  # The broker has the command, and the daemon never hears so.
    world.crash()
    device.measure()
    device.measure()
    for _ in range(50):
        world.step()
    [asset] = world.fleet.find("d2")
    assert (asset.updates, asset.age, asset.slots) == (1, 2, 14)
    world.store.close()
