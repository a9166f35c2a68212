"""python -m benchmarks.daemon [PART ...]: needs Linux, Mosquitto and an otherwise idle machine."""

import argparse
import contextlib
import os
import signal
import statistics
import subprocess
import sys
import threading
import time

from benchmarks.daemon.process import bytes_written, resident_megabytes
from benchmarks.daemon.site import PEERS, Site
from scheduler.daemon.store.store import COPY_BYTES_PER_FACT
from scheduler.demo.broker import free_port
from tests.support.peer import Peer
from tests.support.stored import sql

MESSAGES = 100_000
ROUNDS = 3
FACTS_A_COMMAND = 3  # Ordered, delivered, updated.


def say(measure, figure):
    print(f"{measure:<62} {figure}", flush=True)


def for_seconds(seconds):
    end = time.monotonic() + seconds
    return lambda: time.monotonic() < end


def p99_ms(delays):
    return statistics.quantiles(delays, n=100)[-1] * 1000


@contextlib.contextmanager
def scraping(site, every):
    done = threading.Event()

    def scrape():
        while not done.wait(every):
            assert site.daemon.get("/metrics")[0] == 200

    (thread := threading.Thread(target=scrape)).start()
    yield
    done.set()
    thread.join()


def start_exporter(site):
    venv = site.folder / "exporter"
    subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    subprocess.run([venv / "bin/pip", "install", "-qq", "mqtt-exporter"], check=True)
    settings = {"MQTT_ADDRESS": "127.0.0.1", "MQTT_PORT": str(site.broker.port)}
    settings |= {"PROMETHEUS_ADDRESS": "127.0.0.1", "PROMETHEUS_PORT": str(free_port())}
    settings |= {"MQTT_TOPIC": "assets/+/degradation", "LOG_LEVEL": "ERROR"}
    site.start_peer([venv / "bin/mqtt-exporter"], env=os.environ | settings)


def cpu():
    """Contenders take turns, so that a drift in the machine's speed meets them all."""
    with contextlib.ExitStack() as stack:
        names = ("bare aiomqtt loop", "mosquitto_sub", "mqtt-exporter (it subscribes at QoS 0)")
        sites = {name: stack.enter_context(Site(10_000, stored=False)) for name in names}
        bare, sub, exporter = sites.values()
        bare.start_peer([*PEERS, "bare", str(bare.broker.port)])
        sub.start_peer(["mosquitto_sub", "-L", f"{sub.broker.url}/assets/+/degradation", "-q", "1"])
        start_exporter(exporter)
        daemons = {
            "daemon, 10,000 assets": Site(10_000),
            "daemon, 1,000 assets": Site(1000),
            "daemon, 10,000 new assets": Site(10_000, stored=False),
            "daemon, 10,000 assets, MQTT 3.1.1": Site(10_000, protocol="3.1.1"),
        }
        for site in daemons.values():
            stack.enter_context(site).start_daemon()
            site.settle()
        sites |= daemons
        rounds = [{n: site.saturate(MESSAGES) for n, site in sites.items()} for _ in range(ROUNDS)]
        cost = {name: statistics.mean(taken[name] for taken in rounds) for name in sites}
        for name, site in sites.items():
            ratio = f"{cost[name]:.1f} us, {cost[name] / cost[names[0]]:.2f} x bare"
            if name in daemons:
                site.check_nothing_was_lost()
                ratio += f", a command in {site.devices.sent / site.devices.commands:.0f}"
            say(f"CPU a message: {name}", ratio)
        ratio = cost["daemon, 10,000 assets"] / cost["daemon, 1,000 assets"]
        say("CPU a message: 10,000 assets against 1,000", f"{ratio:.2f} x")


def start_after_a_crash(site):
    """In turns with a daemon that has no assets; neither runs while the other starts."""

    def start(which):
        site.daemon.kill()
        empty.daemon.kill()
        return which.start_daemon()

    with Site(1, stored=False) as empty:
        rounds = [(start(empty), start(site)) for _ in range(7)]
    none, full = map(statistics.median, zip(*rounds, strict=True))
    say("Start to ready after a crash", f"{full:.2f} s, {full / none:.1f} x with none")


def echo_delay():
    with Site(10_000, stored=False) as echo:
        echo.start_peer([*PEERS, "echo", str(echo.broker.port)])
        echo.devices.send_at_rate(1000, for_seconds(30))
        return p99_ms(echo.devices.delays)


def life(assets=10_000, soak=3_000_000):
    with Site(1, stored=False) as empty:
        empty.start_daemon()
        empty.settle()
        empty.daemon.get("/metrics")
        say("Resident memory, idle", f"{resident_megabytes(empty.pid):.0f} MB")
    floor = echo_delay()
    with Site(assets) as site:
        site.start_daemon()
        site.settle()
        site.daemon.get("/metrics")
        say(f"Resident memory, {assets:,} trained assets", f"{resident_megabytes(site.pid):.0f} MB")
        sizes, costs = [], []
        for _ in range(6):
            costs.append(site.saturate(soak // 6))
            site.daemon.get("/metrics")
            sizes.append(f"{resident_megabytes(site.pid):.1f}")
        site.check_nothing_was_lost()
        say(f"Resident memory at each sixth of {soak:,} messages", f"{', '.join(sizes)} MB")
        say("CPU a message over that soak", f"{statistics.mean(costs):.1f} us")
        steady_load(site, floor)
        say("State file", f"{(site.daemon.state / 'state.db').stat().st_size / 1e6:.0f} MB")
        start_after_a_crash(site)
        scrape_stall(site)
        began = time.monotonic()
        site.daemon.stop()
        say("SIGTERM to exit", f"{time.monotonic() - began:.2f} s")


def steady_load(site, floor):
    """Long enough for several checkpoints. Good copies are rarer, so they count at their rate."""
    devices, copy = site.devices, site.daemon.state / "last-good.db"
    site.settle()
    devices.delays.clear()
    before, sent, copied_at = bytes_written(site.pid), devices.sent, copy.stat().st_mtime
    with scraping(site, 5):
        devices.send_at_rate(1000, for_seconds(180))
    site.settle()
    written, sent = bytes_written(site.pid) - before, devices.sent - sent
    if copy.stat().st_mtime != copied_at:
        written -= copy.stat().st_size
    facts = sent + FACTS_A_COMMAND * len(devices.delays)
    written = (written + COPY_BYTES_PER_FACT * facts) / sent
    delay = p99_ms(devices.delays)
    say("Message to command at 1,000 a second, p99", f"{delay:.0f} ms; the echo's {floor:.1f} ms")
    say("Bytes written a message at 1,000 a second", f"{written:.0f}")
    time.sleep(6)
    before = bytes_written(site.pid)
    with scraping(site, 5):
        time.sleep(20)
    say("Bytes written in 20 idle seconds", bytes_written(site.pid) - before)


def scrape_stall(site):
    site.daemon.kill()
    site.start_daemon([*PEERS, "watched"])
    site.daemon.get("/metrics")
    time.sleep(8)

    def longest_stall():
        site.daemon.process.send_signal(signal.SIGUSR1)
        return float(site.daemon.process.stdout.readline())

    longest_stall()
    began = time.monotonic()
    for _ in range(10):
        site.daemon.get("/metrics")
    each = (time.monotonic() - began) / 10
    say("Longest stall in ten scrapes", f"{longest_stall() * 1000:.1f} ms; each takes {each:.2f} s")


def aged(messages=20_000_000):
    """By then every page of the file has been freed or rewritten dozens of times."""
    with Site(10_000) as site:
        site.start_daemon()
        site.settle()
        site.saturate(messages)
        say(
            f"Resident memory after {messages:,} messages", f"{resident_megabytes(site.pid):.0f} MB"
        )
        steady_load(site, echo_delay())


def trickle():
    """From one checkpoint to the next, since a shorter time has none, or more than its share."""
    with Site(100) as site:
        state = site.daemon.state / "state.db"
        site.start_daemon()
        # Enough that the journal is at its full length, and snapshots at their steady rate.
        for _ in range(700):
            site.devices.send(100)
            time.sleep(0.06)
        site.settle()
        sql(site.daemon.state, "PRAGMA wal_checkpoint")
        before, sent, changed = bytes_written(site.pid), site.devices.sent, state.stat().st_mtime
        site.devices.send_at_rate(100 / 60, lambda: state.stat().st_mtime == changed)
        site.settle()
        each = (bytes_written(site.pid) - before) / (site.devices.sent - sent)
        copies = 4 * state.stat().st_size
        say(
            "Bytes written a day, 100 assets at a message a minute",
            f"{(each * 144_000 + copies) / 1e6:.0f} MB, with {copies / 1e6:.0f} MB of good copies",
        )


def floods():
    with Site(200_000, stored=False) as site:
        site.daemon.config_file.write_text("[groups.g]\nupdate_cost = 20\n")
        site.start_daemon()
        site.saturate(200_000)
        kept = site.daemon.metric("assets")
        say("After 200,000 new names", f"{kept:,.0f} assets, {resident_megabytes(site.pid):.0f} MB")
        with Peer(site.broker.port, "assets/asset-0/update") as peer:
            peer.send("assets/x/degradation", *[bytes(20_000_000)] * 10, *[bytes(65_000)] * 3000)
            peer.send("assets/asset-0/degradation", *[1] * 100)
            peer.next()
        say("And 10 payloads of 20 MB, 3,000 of 65 kB", f"{resident_megabytes(site.pid):.0f} MB")


PARTS = {
    "cpu": cpu,
    "life": life,
    "aged": aged,
    "floods": floods,
    "trickle": trickle,
    "100000": lambda: life(100_000, 6_000_000),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    for part in parser.parse_args().parts or PARTS:
        print(f"\n{part}")
        PARTS[part]()
