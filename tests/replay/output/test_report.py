import math
from dataclasses import replace

import pytest

from scheduler.replay.output import render_report, render_text
from scheduler.replay.output.wording import number
from tests.support.replaying import replay, run_replay, walk, write_trace

MARKUP = '</title></h2><img src=x onerror="document.title=1"><script>document.title=1</script>'


@pytest.fixture
def show(browser, tmp_path):
    """Open a report, and hold it to loading nothing and logging nothing."""
    page, requests, complaints = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    file = tmp_path / "report.html"

    def open_report(*arguments):
        if arguments:
            file.write_text(render_report(*arguments), "utf-8")
        page.goto(file.as_uri())
        return page

    yield open_report
    page.close()
    assert (set(requests), complaints) == ({file.as_uri()}, [])


def test_page_shows_the_table_the_charts_and_the_config(show):
    found = replay(walk(2000), 8, 4, 16, slot=60, timer=15)
    page = show([found])

    assert page.locator("figure h3").all_inner_texts()[:3] == [
        "Cost per slot against interval",
        "Regret over time",
        "Interval chosen over time",
    ]
    assert page.locator("figure").count() == 5
    assert page.locator("td").nth(1).inner_text() == number(found.outcomes[0].total_cost)
    assert page.locator("pre").inner_text() in render_text([found])
    page.set_viewport_size({"width": 1000, "height": 700})
    assert page.locator(".charts .table").evaluate("box => box.scrollWidth <= box.clientWidth")
    stretch = page.locator("figure", has_text="A stretch of the signal")
    assert stretch.locator("circle").count() == len(found.stretch.updates) > 3


def test_optimum_is_marked_at_the_lowest_point_of_the_curve(show):
    figure = show([replay(walk(2000), 8)]).locator("figure").first
    bottom = figure.locator(".line.solid path").evaluate(
        "path => path.getBBox().y + path.getBBox().height"
    )
    assert float(figure.locator("circle").get_attribute("cy")) == pytest.approx(bottom, abs=0.01)


def test_a_series_named_like_markup_stays_text(show):
    found = replace(replay(walk(300), 8, name=MARKUP), notes=(MARKUP,))
    page = show([found, found], {MARKUP: MARKUP})
    assert page.locator("img, script").count() == 0
    assert page.locator("h2").all_inner_texts() == [MARKUP] * 3
    assert page.title().startswith(MARKUP)


def test_odd_traces_draw_without_error_and_fit_a_phone(show):
    page = show(
        [
            replay([5.0] * 100, 0, name="x" * 300),
            replay([1, 2], 1, longest=1),
            replay([0, *[math.nan] * 15, 1e40, -1e40], 1e-12),
            replay(1e9 + 1e-6 * walk(500), 1e-5, slot=0.1),
            replay([0.5] * 50, 8, ages=range(7, 57)),
            replay([1, 2, 3] * 40, 8, 9, ages=[1, 2, 3] * 40),
        ]
    )
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("section").count() == 6
    assert "nan" not in page.content()


@pytest.mark.parametrize("limit", ["--budget=30/hour", "--update-cost=1e-6"])
def test_on_a_phone_the_verdict_comes_first_and_nothing_is_cut_off(show, capsys, tmp_path, limit):
    columns = {f"room-with-a-long-name-{n}": walk(300, n) * n for n in (1, 2, 3)}
    trace = write_trace(tmp_path / "trace.csv", **columns)
    flags = ("--column", "*", limit, "--jobs", 1, "--report", tmp_path / "report.html")
    assert run_replay(capsys, trace, *flags)[0] == 0
    page = show()
    page.set_viewport_size({"width": 360, "height": 640})

    verdict = page.locator(".findings").first.bounding_box()
    assert verdict["y"] + verdict["height"] < 640 < page.locator("dl").first.bounding_box()["y"]
    too_wide = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth).length"
    assert page.locator("html, .table, pre").evaluate_all(too_wide) == 0
    heights = "texts => texts.map(text => text.getBoundingClientRect().height)"
    assert min(page.locator("svg text").evaluate_all(heights)) >= 11
    if "budget" in limit:
        assert page.locator("figure h3").all_inner_texts() == [
            "Mean degradation against updates per day",
            "Where the budget went",
        ]
        assert page.locator("figure rect").count() == len(columns)
    else:
        assert "units of the degradation" in page.locator(".warning").first.inner_text()
