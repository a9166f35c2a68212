import re
import sys

from scheduler.demo import figures
from scheduler.demo.devices import make_devices
from scheduler.demo.screen import Screen


def row(learned, saving=25.0):
    return figures.Row("belt-vibration", "steady drift", 20, learned, 1200, saving)


def test_a_row_shows_the_saving_and_how_far_the_learned_interval_is():
    far, there, unknown = figures.table([row(2), row(20, -25.0), row(None, None)])[1:]
    assert re.search(r" 20 +2 \.+o\.+\|\.+ +1,200 +25%$", far)
    assert re.search(r" 20 +20 \.+@\.+ +1,200 +-25%$", there)
    assert re.search(r" 20 +- \.+\|\.+ +1,200 +-$", unknown)
    assert figures.verdict([row(2), row(22), row(23), row(None)]).startswith("1 of 4 ")


def test_the_table_fits_80_columns():
    rows = [
        figures.Row(d.model.name, d.model.habit, 100, 100, 10**6, -100) for d in make_devices(0)
    ]
    assert max(map(len, figures.table(rows))) < 80


def test_a_small_terminal_gets_only_what_can_be_drawn_over(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    for name, value in {"TERM": "xterm", "COLUMNS": "5", "LINES": "3"}.items():
        monkeypatch.setenv(name, value)
    screen = Screen(["heading"])
    screen.draw(["first", "second", "third"])
    assert capsys.readouterr().out == "heading\n\rseco\x1b[K\nthir\x1b[K\n\x1b[J"
    screen.finish(["the summary"])
    assert capsys.readouterr().out == "\r\x1b[2A\x1b[K\nthe summary\x1b[K\n\x1b[J"
