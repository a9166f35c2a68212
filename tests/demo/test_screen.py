import re
import sys

from scheduler.demo import figures
from scheduler.demo.devices import make_devices
from scheduler.demo.screen import Screen


def row(learned, learned_cost=3.0):
    return figures.Row("belt-vibration", "steady drift", 20, learned, learned_cost, 4.0)


def test_a_row_shows_the_saving_and_how_far_the_learned_interval_is():
    far, there, unknown = figures.table([row(2), row(20, 5.0), row(None, None)])[2:]
    assert re.search(r" 20 +2 \.+o\.+\|\.+ +4\.00 +3\.00 +25%$", far)
    assert re.search(r" 20 +20 \.+@\.+ +4\.00 +5\.00 +-25%$", there)
    assert re.search(r" 20 +- \.+\|\.+ +4\.00 +- +-$", unknown)
    assert figures.verdict([row(2), row(22), row(23), row(None)]).startswith("1 of 4 ")


def test_a_loss_is_called_a_loss():
    device = make_devices(0)[0]
    device.cost, device.slots = 60.0, 10
    _, learned, paid = figures.totals([row(20)], [device])
    assert learned.endswith("3.00 a slot, 25% less than the timer")
    assert paid.endswith("6.00 a slot, 50% more than the timer")


def test_the_table_fits_80_columns():
    rows = [figures.Row(d.model.name, d.model.habit, 100, 100, 25.0, 1.0) for d in make_devices(0)]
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
