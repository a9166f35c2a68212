"""Measures the daemon. It needs Linux, Mosquitto and an otherwise idle machine."""

import argparse
import contextlib
import os
import shutil
import signal
import statistics
import subprocess
import sys
import threading
import time
from pathlib import Path

from benchmarks.daemon import large_budget
from benchmarks.daemon.process import bytes_written, resident_megabytes
from benchmarks.daemon.site import PEERS, ROOT, Site, running_in, temporary_folder, use_format_of
from benchmarks.daemon.state import GROUP, write_state
from scheduler.daemon.commit_timer import LINGER
from scheduler.daemon.store.store import COPY_BYTES_PER_FACT
from scheduler.demo.broker import free_port
from tests.support.peer import Peer

# Per turn. Short turns share out the changes in the machine's speed.
MESSAGES, FEWER_MESSAGES, TURNS = 30_000, 8_000, 10
STARTS = 3
FACTS_PER_COMMAND = 3  # Ordered, delivered, updated.


def say(measure, figure):
    print(f"{measure:<68} {figure}", flush=True)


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


def cpu(checkouts):
    """Contenders take turns, so that a change in the machine's speed affects them all."""
    with contextlib.ExitStack() as stack:
        names = ("mosquitto_sub", "empty aiomqtt loop", "mqtt-exporter, at QoS 0")
        sites = {name: stack.enter_context(Site(10_000, stored=False)) for name in names}
        sub, bare, exporter = sites.values()
        bare.start_peer([*PEERS, "bare", str(bare.broker.port)])
        sub.start_peer(["mosquitto_sub", "-L", f"{sub.broker.url}/assets/+/degradation", "-q", "1"])
        start_exporter(exporter)
        daemons = {
            "1,000 trained assets": Site(1000),
            "10,000 trained assets, MQTT 3.1.1": Site(10_000, protocol="3.1.1"),
        }
        fewer = {*names[1:], *daemons}
        for label, checkout in checkouts.items():
            daemons[f"10,000 trained assets{label}"] = Site(10_000, checkout)
            daemons[f"10,000 new assets{label}"] = Site(10_000, checkout, stored=False)
        for site in daemons.values():
            stack.enter_context(site).start_daemon()
        for site in daemons.values():
            site.settle()
        sites |= daemons
        rounds = [
            {n: s.saturate(FEWER_MESSAGES if n in fewer else MESSAGES) for n, s in sites.items()}
            for _ in range(TURNS)
        ]
        cost = {name: statistics.mean(taken[name] for taken in rounds) for name in sites}
        for name, site in sites.items():
            figure = f"{cost[name]:.1f} us, {cost[name] / cost[names[0]]:.2f} x mosquitto_sub"
            if name in daemons:
                site.check_nothing_was_lost()
                figure += f", one command in {site.devices.sent / site.devices.commands:.0f}"
            say(f"CPU per message: {name}", figure)


def start(checkouts):
    """In turns with a daemon that has no assets. Only one of them runs at a time."""

    def seconds(site, checkout):
        site.checkout = checkout
        if site.daemon.state.exists():
            use_format_of(checkout, site.daemon.state)
        taken = site.start_daemon()
        assert site.daemon.api("assets")["total"] == (assets if site is full else 0)
        site.daemon.kill()
        return taken

    for assets in (10_000, 100_000):
        with Site(1, stored=False) as empty, Site(1, stored=False) as full:
            write_state(full.daemon.state, assets, with_journal=True)
            say(f"State file, {assets:,} assets", f"{megabytes(full):.0f} MB")
            for label, checkout in checkouts.items():
                shutil.rmtree(empty.daemon.state, ignore_errors=True)
                rounds = [
                    (seconds(empty, checkout), seconds(full, checkout)) for _ in range(STARTS)
                ]
                none, all_ = map(statistics.median, zip(*rounds, strict=True))
                figure = f"{all_:.2f} s, {all_ / none:.1f} x with none"
                say(f"Start to ready after SIGKILL, {assets:,} assets{label}", figure)


def megabytes(site):
    return (site.daemon.state / "state.db").stat().st_size / 1e6


def life(checkouts):
    with Site(10_000, stored=False) as echo:
        echo.start_peer([*PEERS, "echo", str(echo.broker.port)])
        echo.devices.send_at_rate(1000, for_seconds(5))
        say("Message to command for a plain echo, p99", f"{p99_ms(echo.devices.delays):.1f} ms")
    for label, checkout in checkouts.items():
        with Site(1, checkout, stored=False) as empty:
            empty.start_daemon()
            say(f"Resident memory with no assets{label}", memory(empty))
        for assets in (10_000, 100_000):
            print(f"\n{assets:,} trained assets{label}")
            with Site(assets, checkout) as site:
                run_for_a_while(site, 400_000, idle=assets == 10_000)


def memory(site):
    site.settle()
    site.daemon.get("/metrics")
    return f"{resident_megabytes(site.pid):.0f} MB"


def run_for_a_while(site, messages, *, idle=False):
    site.start_daemon([sys.executable, "-P", ROOT / "benchmarks/daemon/peers.py", "watched"])
    say("Resident memory", memory(site))
    costs, sizes = zip(*[(site.saturate(messages // 2), memory(site)) for _ in "12"], strict=True)
    site.check_nothing_was_lost()
    say(f"After each half of {messages:,} messages", ", ".join(sizes))
    say("CPU per message over that run", f"{statistics.mean(costs):.1f} us")
    steady_load(site)
    if idle:
        idle_writes(site)
    scrape_stall(site)
    began = time.monotonic()
    site.daemon.stop()
    say("SIGTERM to exit", f"{time.monotonic() - began:.2f} s")


def steady_load(site):
    """Long enough for several checkpoints. Good copies are rarer, so they count at their rate."""
    devices, copy = site.devices, site.daemon.state / "last-good.db"
    site.settle()
    devices.delays.clear()
    before, sent, copied_at = bytes_written(site.pid), devices.sent, copy.stat().st_mtime
    with scraping(site, 5):
        devices.send_at_rate(1000, for_seconds(20))
    site.settle()
    written, sent = bytes_written(site.pid) - before, devices.sent - sent
    if copy.stat().st_mtime != copied_at:
        written -= copy.stat().st_size
    facts = sent + FACTS_PER_COMMAND * len(devices.delays)
    written = (written + COPY_BYTES_PER_FACT * facts) / sent
    delay = p99_ms(devices.delays)
    say("Message to command at 1,000 per second, p99", f"{delay:.0f} ms")
    say("Bytes written per message at 1,000 per second", f"{written:.0f}")


def idle_writes(site):
    time.sleep(LINGER)
    before = bytes_written(site.pid)
    with scraping(site, 2):
        time.sleep(5)
    say("Bytes written in 5 idle seconds", bytes_written(site.pid) - before)


def scrape_stall(site):
    def longest_stall():
        site.daemon.process.send_signal(signal.SIGUSR1)
        return float(site.daemon.process.stdout.readline())

    longest_stall()  # This starts the stopwatch.
    began = time.monotonic()
    for _ in range(10):
        site.daemon.get("/metrics")
    each = (time.monotonic() - began) / 10
    say("Longest stall in ten scrapes", f"{longest_stall() * 1000:.1f} ms; each takes {each:.2f} s")


def aged(_):
    """By then every page of the file has been freed or rewritten many times."""
    with Site(10_000) as site:
        run_for_a_while(site, 6_000_000)


def slow(checkouts):
    for label, checkout in checkouts.items():
        with temporary_folder() as folder:
            write_state(state := Path(folder, "state"), 100)
            use_format_of(checkout, state)
            command = [sys.executable, "-P", ROOT / "benchmarks/daemon/slow_fleet.py", state, GROUP]
            figure = subprocess.check_output(command, text=True, **running_in(checkout)).strip()
        say(f"Written per day by 100 assets at one message per minute{label}", figure)


def budget(_):
    for name, figure in large_budget.measure():
        say(f"CPU per message, {name}", figure)


def floods(_):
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


PARTS = {part.__name__: part for part in (cpu, start, life, slow, floods, budget, aged)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)} (default: the first five)")
    parser.add_argument(
        "--baseline", type=Path, help="another checkout, to measure beside this one"
    )
    options = parser.parse_args()
    checkouts = {"": ROOT} | (
        {", baseline": options.baseline.resolve()} if options.baseline else {}
    )
    for part in options.parts or list(PARTS)[:-2]:
        print(f"\n{part}")
        PARTS[part](checkouts)
