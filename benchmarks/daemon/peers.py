"""Processes to compare with: `bare`, `echo`, and the daemon with a stopwatch on its loop."""

import asyncio
import json
import signal
import socket
import sys
import time

import aiomqtt
import uvloop


def client(port):
    nodelay = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return aiomqtt.Client("127.0.0.1", int(port), socket_options=[nodelay])


async def bare(port):
    """MQTT 3.1.1, which is aiomqtt's default and its cheapest."""
    async with client(port) as connected:
        await connected.subscribe("assets/+/degradation", 1)
        async for _ in connected.messages:
            pass


async def echo(port):
    """Answers one message in 21, as often as the daemon does."""
    async with client(port) as connected:
        await connected.subscribe("assets/+/degradation", 1)
        count = 0
        async for message in connected.messages:
            if (count := count + 1) % 21 == 0:
                asset = message.topic.value.split("/")[1]
                await connected.publish(f"assets/{asset}/update", json.dumps({"asset": asset}), 1)


def watched(*arguments):
    """The daemon. SIGUSR1 prints the longest that its loop was held since the last one."""
    from scheduler.cli import main
    from scheduler.daemon.service import Service

    run, longest, ticking = Service.run, [0.0], []

    async def tick():
        while True:
            before = time.perf_counter()
            await asyncio.sleep(0.001)
            longest[0] = max(longest[0], time.perf_counter() - before - 0.001)

    def report():
        # It starts only now, so that it adds nothing to the other measures.
        ticking[:] = ticking or [asyncio.create_task(tick())]
        print(longest[0], flush=True)
        longest[0] = 0.0

    async def run_watched(self):
        asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, report)
        await run(self)

    Service.run = run_watched
    main(arguments)


if __name__ == "__main__":
    if sys.argv[1] == "watched":
        watched(*sys.argv[2:])
    else:
        uvloop.run({"bare": bare, "echo": echo}[sys.argv[1]](sys.argv[2]))
