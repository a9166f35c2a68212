"""The status page, in Chromium, against the real daemon."""

import json
import re
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from scheduler.demo.broker import free_port, local_broker
from tests.support.daemon import Daemon
from tests.support.peer import PATIENCE, Peer, until

CONFIG = """
[groups.pumps]
update_cost = 20
policy = "fixed:30"
confirm = true
baseline_interval = 5

[groups.watched]
topic = "watched/{asset}/degradation"
confirm_topic = "watched/{asset}/updated"
update_cost = 20
shadow = true
baseline_interval = 30

[groups.odd]
topic = "odd"
asset_path = "name"
command_topic = "odd-commands/{asset}"
confirm_topic = "odd-confirmations"
update_cost = 1
"""
ODD_NAMES = [
    '<img src=x onerror="document.title=1"><script>alert(1)</script>',
    "a/b?c=d#e&group=f%20g+h",
    'it\'s  "quoted" \\ ünï 泵',
    "W" * 200,
]
CROWD = [f"meter-{n:03}" for n in range(120)]
PHONE = {"width": 320, "height": 640}

expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """A daemon with a pump and a shadow asset whose best interval is 20, and a crowd."""
    folder = tmp_path_factory.mktemp("page")
    with local_broker(folder) as broker, Peer(broker.port) as peer:
        daemon = Daemon(folder, broker.url, CONFIG)
        try:
            daemon.start()
            for cycle in range(1, 4):
                for root in ("assets", "watched"):
                    peer.send(f"{root}/pump/degradation", *(age / 10 for age in range(1, 31)))
                daemon.wait_for_metric("slots_total", 60 * cycle)
                for root in ("assets", "watched"):
                    peer.send(f"{root}/pump/updated", {"status": "successful"})
                daemon.wait_for_metric("updates_total", 2 * cycle)
            for number, name in enumerate(CROWD):
                peer.client.publish(f"assets/{name}/degradation", number, qos=1)
            peer.send("odd", *({"name": name, "value": 0} for name in ODD_NAMES))
            daemon.wait_for_metric("assets", 2 + len(CROWD) + len(ODD_NAMES))
            yield daemon
        finally:
            daemon.kill()


@pytest.fixture
def page(browser):
    """It is held to raising nothing, keeping to its CSP, and asking one server only."""
    page, faults, servers = browser.new_page(), [], set()
    page.clock.install()
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("console", lambda m: "Failed to load" in m.text or faults.append(m.text))
    page.on("request", lambda request: servers.add(request.url.split("/")[2]))
    yield page
    page.close()
    assert (faults, len(servers)) == ([], 1)


def visit(page, daemon, /, **place):
    page.goto(f"http://127.0.0.1:{daemon.port}/#{urlencode(place)}")


def names(page):
    return page.locator("#rows a")


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_fleet_shows_the_daemons_health_cost_and_saving(page, fleet):
    visit(page, fleet, group="watched")
    expect(page.locator("#broker.ok")).to_contain_text(fleet.url)
    expect(page.locator("#storage.ok")).to_be_visible()
    expect(page.locator("#fleet-cost")).to_have_text("2.22")
    expect(page.locator("#fleet-split .key")).to_have_text(["1.55 degradation", "0.667 updates"])
    # Every 20 slots costs 2.05 per slot, and every 30 costs 2.217. Two cycles are compared.
    assert fleet.metric("saving_ratio", group="watched") == pytest.approx(
        1 - 2.05 / 2.217, abs=1e-3
    )
    expect(page.locator("#fleet-saving")).to_have_text("8%")
    expect(page.locator("#fleet-saving-parts")).to_have_text(
        "1 more update, 32% less mean degradation"
    )
    expect(page.locator("#rows td").nth(5)).to_have_text("8%")
    page.select_option("#group", "odd")
    expect(page.locator("#fleet-saving")).to_have_text("\N{EN DASH}")
    expect(page.locator("#fleet-saving-note")).to_contain_text("baseline_interval")


def test_the_table_is_searched_sorted_and_paged_and_comes_back_as_it_was(page, fleet):
    visit(page, fleet)
    page.locator("#search").press_sequentially("METER")
    expect(names(page)).to_have_text(CROWD[:50])
    page.select_option("#sort", "cost")
    page.click("#next")
    expect(names(page)).to_have_text(CROWD[::-1][50:100])

    page.click("text=meter-025")
    expect(page.locator("#cost-chart .empty")).to_be_visible()
    assert page.evaluate("scrollY") == 0
    page.click("#back")
    expect(page.locator("text=meter-025").first).to_be_in_viewport()
    expect(page.locator("#range")).to_have_text(re.compile("51.100 of 120"))

    visit(page, fleet, search="meter", page=99)
    expect(names(page)).to_have_text(CROWD[100:])
    page.fill("#search", "<nothing>")
    expect(page.locator("#no-assets")).to_have_text("No asset's name contains “<nothing>”.")


def test_an_asset_draws_its_estimates_with_the_best_the_chosen_and_the_baseline(page, fleet):
    visit(page, fleet, asset="pump", group="pumps")
    chart = page.locator("#cost-chart")
    expect(chart.locator(".key")).to_have_text(
        ["estimate", "bounds", "best 20", "chosen 30", "baseline 5"]
    )

    def points(selector):
        pairs = page.get_attribute(selector, "points").split()
        return [tuple(map(float, pair.split(","))) for pair in pairs]

    costs, bounds = points("#cost-chart polyline"), points("#cost-chart polygon")
    assert len(costs) == 30
    assert costs[19][1] == max(y for _, y in costs)  # The screen's y runs downwards.
    assert bounds[19][1] <= costs[19][1] <= bounds[::-1][19][1]
    for kind, interval in {"best": 20, "chosen": 30, "baseline": 5}.items():
        x = float(chart.locator(f"line.{kind}").get_attribute("x1"))
        assert x == pytest.approx(costs[interval - 1][0], abs=0.1)
    heights = [y for _, y in points("#degradation-chart polyline")]
    assert heights == sorted(set(heights), reverse=True)

    chart.locator("svg").first.hover(position={"x": costs[9][0], "y": 100})
    expect(chart.locator(".readout")).to_contain_text("Interval 10: 2.55")


def test_an_asset_shows_its_recent_slots_with_the_updates_and_its_commands(page, fleet):
    visit(page, fleet, asset="pump", group="pumps")
    expect(page.locator("#timeline line.update")).to_have_count(3)
    teeth = page.locator("#timeline polyline")
    assert [len(tooth.get_attribute("points").split()) for tooth in teeth.all()] == [30] * 3
    expect(page.locator("#commands td:nth-child(2)")).to_contain_text(["30 slots"] * 3)
    expect(page.locator("#commands td:nth-child(3)")).to_contain_text(["interval: the"] * 3)


def test_problems_budgets_times_and_the_last_day_are_shown_on_a_phone(
    page, any_broker, start_daemon, join
):
    name = ODD_NAMES[0].replace("/", "")
    config = f"""
        [groups.rooms]
        budget = "1/day"
        policy = "fixed:1"
        max_interval = 10000
        slot = "200ms"
        empty_slot = "hold"
        [groups.unheard]
        topic = "unheard/{{asset}}"
        command_topic = "unheard/{{asset}}/update"
        silent_after = "1s"
        update_cost = 1
        [groups.stuck]
        topic = "stuck/{{asset}}"
        command_topic = "stuck/{{asset}}/update"
        update_cost = 1
        seq_path = "seq"
        allow = ["*{name[-8:]}"]
    """
    daemon = start_daemon(any_broker.url, config)
    peer = join(any_broker, "assets/+/update", "stuck/+/update")
    peer.send("assets/hall/degradation", 1)
    peer.send(f"stuck/{name}", *({"value": 0, "seq": 3 * seq} for seq in range(60)))
    page.set_viewport_size(PHONE)
    visit(page, daemon)

    unheard = page.locator(".finding", has_text="no_messages")
    expect(unheard).to_contain_text("Nothing has come on unheard/")
    expect(unheard).to_contain_text("Fix: Check groups.unheard.topic")
    expect(page.locator("#verdict.bad")).to_be_in_viewport()
    expect(page.locator(".budget .figure")).to_have_text("1 spent, 0 left")
    expect(page.locator(".budget")).to_contain_text("1 asset waits for it")
    expect(page.locator("#day-updates rect").first).to_be_attached()
    assert fits(page)

    page.locator(".finding", has_text="seq_gaps").get_by_role("link").click()
    expect(page.locator("#asset-name")).to_have_text(name)
    expect(page.locator(".finding", has_text="This asset seq_gaps")).to_be_visible()
    assert page.locator("img, body script").count() == 0
    visit(page, daemon, asset="hall")
    expect(page.locator("#decision")).to_have_text("An update is due, and waits for its budget.")
    expect(page.locator("#commands td:nth-child(2)")).to_have_text("200 ms (1 slot)")
    assert fits(page)


def test_shadow_mode_says_what_it_would_do(page, fleet):
    visit(page, fleet, asset="pump", group="watched")
    expect(page.locator("#decision")).to_have_text(
        "Shadow mode: no commands go out. It would update every 20 slots, at about 2.05 per slot; "
        "your timer of 30 slots costs about 2.22."
    )
    expect(page.locator("#cost-chart .chosen")).to_have_count(0)


def test_any_name_stays_text_and_can_be_found_linked_to_and_read_on_a_phone(page, fleet):
    page.set_viewport_size(PHONE)
    for name in ODD_NAMES:
        visit(page, fleet, search=name)
        until(lambda name=name: names(page).all_text_contents() == [name])
        assert fits(page)
        names(page).click()
        page.reload()
        expect(page.locator("#facts")).to_contain_text("odd")
        assert page.text_content("#asset-name") == name
        assert fits(page)
        assert page.locator("img, body script").count() == 0
    visit(page, fleet, asset="pump", group="pumps")
    expect(page.locator("#cost-chart polyline")).to_be_visible()
    assert fits(page)


def test_a_link_to_what_is_not_there_says_so(page, fleet):
    visit(page, fleet, asset="<b>gone</b>")
    expect(page.locator("#decision")).to_contain_text("there is no asset '<b>gone</b>'")
    visit(page, fleet, group="gone", sort="nonsense", page="-1")
    expect(page.locator("#no-assets")).to_contain_text("there is no group 'gone'")


def test_it_works_behind_a_proxys_prefix_and_follows_a_dark_theme(page, fleet):
    root = f"http://127.0.0.1:{fleet.port}/"

    def proxy(route):
        if not route.request.url.startswith(f"{root}site/"):
            return route.abort()
        return route.fulfill(response=route.fetch(url=route.request.url.replace("site/", "", 1)))

    page.route("**/*", proxy)
    page.goto(f"{root}site/#search=meter-007")
    names(page).click()
    expect(page.locator("#asset-cost")).to_have_text("7.00")
    expect(page.locator("body")).to_have_css("background-color", "rgb(244, 246, 248)")
    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).to_have_css("background-color", "rgb(18, 22, 27)")
    page.unroute_all(behavior="ignoreErrors")


def test_it_asks_nothing_while_hidden(page, fleet):
    def set_hidden(hidden):
        page.evaluate(
            f"""Object.defineProperty(
                    document, "hidden", {{value: {json.dumps(hidden)}, configurable: true}});
                document.dispatchEvent(new Event("visibilitychange"))"""
        )

    visit(page, fleet)
    expect(names(page)).to_have_count(50)
    set_hidden(True)
    page.evaluate("{ const real = fetch; asked = 0; fetch = (...a) => (asked++, real(...a)); 0 }")
    page.clock.run_for(60_000)
    assert page.evaluate("asked") == 0
    set_hidden(False)
    assert page.evaluate("asked") > 0


def test_it_follows_a_fleet_from_empty_and_keeps_focus_and_scroll(
    page, any_broker, start_daemon, join
):
    daemon, peer = start_daemon(any_broker.url, CONFIG), join(any_broker)
    visit(page, daemon, sort="cost")
    expect(page.locator("#no-assets")).to_contain_text("Each appears with its first message")
    peer.send("assets/meter-000/degradation", "not a number")
    expect(page.locator("#no-assets")).to_contain_text("1 message could not be used")
    for number, name in enumerate(CROWD[:40]):
        peer.send(f"assets/{name}/degradation", number)
    expect(names(page)).to_have_text(CROWD[:40][::-1])

    link = page.get_by_role("link", name="meter-020")
    link.focus()
    page.evaluate("scrollTo(0, 400)")
    peer.send("assets/meter-020/degradation", 1000)
    expect(names(page).first).to_have_text("meter-020")
    expect(link).to_be_focused()
    assert page.evaluate("scrollY") == 400


def test_it_tells_a_lost_broker_from_a_lost_daemon_and_recovers(page, start_daemon):
    daemon = start_daemon(f"mqtt://127.0.0.1:{free_port()}", CONFIG, ready=False)
    visit(page, daemon)
    expect(page.locator("#problems")).to_contain_text("Broker: cannot connect")
    expect(page.locator("#broker.bad")).to_be_visible()
    daemon.kill()
    expect(page.locator("#unreachable")).to_contain_text("The daemon does not answer")
    expect(page.locator("#storage")).to_have_text("Storage unknown")
    daemon.start(ready=False)
    expect(page.locator("#unreachable")).to_be_hidden()
    expect(page.locator("#storage.ok")).to_be_visible()
