"""The retrained model: its accounts, and the files that it takes."""

import importlib
import itertools
import re
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def retraining():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "examples")
        return importlib.import_module("retraining")


@pytest.fixture
def table(retraining, capsys):
    """Run it at one update cost, for each rule's total cost and updates."""

    def run(*arguments):
        retraining.main(["--update-cost", "10", *map(str, arguments)])
        rows = re.findall(r"^\| (.+) \| ([\d,]+) \((\d+)\) \|$", capsys.readouterr().out, re.M)
        return {rule: (int(cost.replace(",", "")), int(updates)) for rule, cost, updates in rows}

    return run


def test_with_no_file_every_rule_beats_a_model_that_is_never_retrained(table):
    found = table("--batch", 96, "--window", 96, "--max-interval", 8)
    never, updates = found.pop("Never")
    assert updates == 0
    assert {"`oe-bcae`", "`reactive`", "Timer, 7", "ADWIN detector", "DDM detector"} < set(found)
    assert all(cost < never for cost, _ in found.values())
    assert found["Best timer, in hindsight"][0] <= min(found[f"Timer, {k}"][0] for k in (1, 7, 8))


def test_a_flip_costs_the_slots_until_the_next_update(table, tmp_path):
    # The rule flips after the window and three slots, and no model may see that coming.
    rows = (f"{'ab'[(n % 2) ^ (n >= 80)]},{n % 2},note" for n in range(220))
    (tmp_path / "flip.csv").write_text("\n".join(["kind,x,text", *rows]))
    found = table(tmp_path / "flip.csv", "--label", "kind", "--batch", 20, "--window", 20)
    assert found["Timer, 1"] == (20 + 10 * 10, 10)
    assert found["Timer, 7"] == (4 * 20 + 10, 1)
    assert found["Never"] == (7 * 20, 0)


def test_three_classes_and_empty_cells_are_taken(table, tmp_path):
    rows = (
        f"{int(n % 3 == 0)},{int(n % 3 == 1)},{'' if n % 5 else 'nan'},{n % 3}" for n in range(90)
    )
    (tmp_path / "three.csv").write_text("\n".join(["a,b,c,kind", *rows, "1,0"]))
    assert table(tmp_path / "three.csv", "--batch", 30, "--window", 30)["Never"] == (0, 0)


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (None, [], "No such file"),
        ("", [], "no column but the label has numbers"),
        ("x;y\n1;a\n", [], "comma-separated"),
        ("x,y\n1,a\n", ["--label", "z"], "no column 'z'"),
        ("x,y\n1,a\n", [], "1 rows are too few"),
        ("x,y\n1,a\n", ["--batch", "0"], "1 or more"),
    ],
)
def test_a_file_that_cannot_be_used_gets_one_line(text, flags, cause, table, tmp_path, capsys):
    if text is not None:
        (tmp_path / "rows.csv").write_text(text)
    with pytest.raises(SystemExit, match="2"):
        table(tmp_path / "rows.csv", *flags)
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_on_elec2_the_model_beats_guessing_the_commoner_class(retraining, traces):
    rows = retraining.read(traces / "elec2" / "elec.csv", None)
    stream, slots = retraining.Stream(rows, batch=48, window=336), itertools.count(1)
    errors, updates = stream.play(lambda _: next(slots) % 14 == 0)
    assert (len(rows), len(rows[0][0]), updates) == (45_312, 6, 937 // 14)
    assert errors < sum(label == "1" for _, label in rows[336:]) < len(rows) / 2
