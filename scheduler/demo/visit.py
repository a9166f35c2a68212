"""`demo --broker`: only the devices, in real time, for a broker and daemon that are not ours."""

import asyncio
import sys
import time
from collections.abc import Sequence

from scheduler.broker import BrokerError, BrokerSettings
from scheduler.demo.devices import MAX_INTERVAL, UPDATE_COST, Device, make_devices
from scheduler.demo.stopping import Stop
from scheduler.demo.uplink import open_uplink
from scheduler.errors import UsageError

SPEED = 2.0
_FIRST_BACK_OFF, _LONGEST_BACK_OFF = 0.2, 5.0


async def visit(settings: BrokerSettings, speed: float, duration: float | None) -> None:
    """Raise UsageError if the time runs out with the broker never reached."""
    # Unseeded, or after a restart the same payloads under the same seq would be duplicates.
    devices = make_devices(None)
    stop = Stop()
    print(
        f"{len(devices)} simulated devices, each at {speed:g} slots a second, for a daemon with "
        f"update_cost = {UPDATE_COST} and max_interval = {MAX_INTERVAL}",
        flush=True,
    )
    await stop.run(_stay_connected(settings, devices, speed), seconds=duration)
    slots, updates = sum(d.slots for d in devices), sum(d.updates for d in devices)
    if not (slots or stop.asked):
        raise UsageError(f"nothing was sent to {settings.address} in time; check --broker")
    print(f"sent {slots:,} slots and made {updates:,} updates")
    if slots and not updates:
        print("no command came; is a daemon running on this broker?")


async def _stay_connected(
    settings: BrokerSettings, devices: Sequence[Device], speed: float
) -> None:
    back_off, reported = _FIRST_BACK_OFF, None
    while True:
        try:
            async with open_uplink(settings, devices) as uplink:
                print(f"connected to {settings.address}", flush=True)
                back_off, reported = _FIRST_BACK_OFF, None
                while True:
                    # No catching up after a stall: a burst would outrun the commands.
                    slot_ends = time.monotonic() + 1 / speed
                    await uplink.send_slot()
                    await uplink.obey(slot_ends)
        except (BrokerError, UsageError) as error:
            if str(error) != reported:
                reported = str(error)
                print(f"{error}; trying again", file=sys.stderr, flush=True)
        await asyncio.sleep(back_off)
        back_off = min(2 * back_off, _LONGEST_BACK_OFF)
