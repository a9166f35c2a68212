import pytest

from tests.support.trace_rows import EPOCH, noted, slots

BAD_ROWS = (4, 5, 13)
READINGS = [20.5 + n for n in range(20)]
WITHOUT_BAD = [None if n in BAD_ROWS else value for n, value in enumerate(READINGS)]


def flagged(name, good, bad, instead=None):
    """A row per minute. The bad rows have the value `instead`, or else a plausible one."""
    rows = [
        f"{EPOCH + 60 * n};{value if instead is None else instead};{bad}"
        if n in BAD_ROWS
        else f"{EPOCH + 60 * n};{value};{good}"
        for n, value in enumerate(READINGS)
    ]
    return [f"time;temp;{name}", *rows]


@pytest.mark.parametrize("instead", [None, 0])
@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", "Good", "Bad"),
        ("Quality", "Good", "Uncertain"),
        ("quality", "192", "0"),
        ("OPC_Quality", "192", "24"),
        ("quality_code", "0", "2147483648"),
        ("quality", "100", "0"),
        ("QC", "1", "4"),
        ("temp_qc", "0", "1"),
        ("qflag", "", "X"),
        ("isValid", "true", "false"),
        ("Validity", "1", "-1"),
        ("Validity", "1.0e+00", "0.0e+00"),
        ("Gültig", "ja", "nein"),
        ("Qualité", "bonne", "mauvaise"),
        ("q", "true", "false"),
        ("Q", "192", "0"),
        ("Questionable", "False", "True"),
        ("invalid", "0", "1"),
        ("is_missing", "0", "1"),
        ("crc_ok", "True", "False"),
        ("measurement_quality", "good", "bad"),
        ("Statut", "Valide", "Invalide"),
        ("Wertstatus", "gemessen", "gestört"),
        ("状态", "正常", "故障"),
        ("error", "", "CRC mismatch"),
        ("Status", "OK", "Comm Failure"),
        ("StatusCode", "Good", "BadNotConnected"),
        ("Zustand", "in Ordnung", "Störung"),
    ],
)
def test_rows_that_are_marked_as_bad_are_missing(read, name, good, bad, instead):
    series = read(flagged(name, good, bad, instead))
    assert (slots(series), series.rows_skipped) == (WITHOUT_BAD, {"marked as bad": 3})
    assert noted(series, f"in '{name}' are left out")


@pytest.mark.parametrize(
    ("name", "usual", "rare"),
    [
        ("status", "ok", "alarm"),
        ("state", "1", "0"),
        ("air_quality", "good", "bad"),
        ("quality", "good", "moderate"),
        ("quality", "100", "97"),
        ("quality", "approved", "provisional"),
        ("link_quality", "255", "0"),
        ("remark", "", "fault in the pump next door"),
        ("status", "200", "404"),
        ("status", "pass", "fail"),
        ("battery_ok", "1", "0"),
    ],
)
def test_a_column_that_describes_good_readings_drops_none(read, name, usual, rare):
    assert slots(read(flagged(name, usual, rare), columns=("temp",))) == READINGS


def test_a_word_for_a_fault_beside_a_fixed_value_needs_no_known_name(read):
    assert slots(read(flagged("Kennung", "ok", "invalid", instead=0))) == WITHOUT_BAD


def test_opc_ua_codes_in_a_column_of_status_mark_bad_rows(read):
    assert slots(read(flagged("status", "0", "2147483648"), columns=("temp",))) == WITHOUT_BAD


@pytest.mark.parametrize("codes", [("0", "3"), ("A", "V"), ("Normal", "Drahtbruch")])
def test_a_rare_status_beside_a_fixed_value_is_a_bad_row(read, codes):
    assert slots(read(flagged("status", *codes, instead=0), columns=("temp",))) == WITHOUT_BAD


@pytest.mark.parametrize("column", [("mode", "0", "2"), ("status", "ok", "standby")])
def test_the_zeros_of_a_machine_that_is_off_are_readings(read, column):
    assert read(flagged(*column, instead=0), columns=("temp",)).rows_used == 20


@pytest.mark.parametrize(
    ("column", "instead"), [(("Status", "A", "V"), None), (("x", "1", "0"), 0)]
)
def test_a_column_that_may_mark_bad_rows_is_named(read, column, instead):
    series = read(flagged(*column, instead), columns=("temp",))
    assert (series.rows_used, noted(series, f"--quality-column '{column[0]}'")) == (20, True)


def test_grades_of_quality_drop_no_rows(read):
    rows = [f"{EPOCH + n},{n}.5,{[5, 5, 6][n % 3]}" for n in range(30)]
    assert read(["time,value,quality", *rows], columns=("value",)).rows_used == 30


def test_counts_for_each_status_are_series(read_all):
    rows = [f"{EPOCH + 60 * n},{status},{n % 7}" for n in range(20) for status in ("ok", "error")]
    assert list(read_all(["time,status,value", *rows])) == ["ok", "error"]


def test_a_code_that_may_mean_off_is_kept_until_the_user_says(read):
    lines = flagged("status", "1", "0", instead=0)
    series = read(lines, columns=("temp",))
    assert (series.rows_used, noted(series, "--quality-column 'status'")) == (20, True)
    assert slots(read(lines, quality_column="status")) == WITHOUT_BAD


def test_a_stray_word_does_not_hide_a_column_of_quality(read):
    lines = [*flagged("Validity", "1", "0"), f"{EPOCH + 1200};7;n/a"]
    assert slots(read(lines, columns=("temp",)))[:20] == WITHOUT_BAD


def test_the_user_can_keep_bad_rows(read):
    assert slots(read(flagged("quality", "Good", "Bad"), quality_column="none")) == READINGS


def test_good_rows_may_be_the_fewer(read):
    assert read(flagged("valid", "0", "1")).rows_used == 3


@pytest.mark.parametrize("header", ["time,a,a_qc,b,b_qc", "time,a,Quality,b,Quality"])
def test_each_column_may_have_its_own_quality(read_all, header):
    rows = [f"{EPOCH + n},{n}.5,{int(n == 2)},{n}.5,{int(n == 3)}" for n in range(6)]
    found = read_all([header, *rows], columns=("*",))
    assert {name: slots(s).index(None) for name, s in found.items()} == {"a": 2, "b": 3}


def test_a_status_row_needs_no_column_of_quality(read_all):
    rows = [f"{tag};{EPOCH + 60 * n};{n}" for n in range(9) for tag in "AB"]
    rows[6:6] = [f"$RT_OFF$;{EPOCH + 130};0", f"$RT_OFF$;{EPOCH + 150};0"]
    assert list(read_all(["VarName;time;value", *rows])) == ["A", "B"]


def test_a_bad_row_ends_a_held_value(read):
    rows = [f"{EPOCH + t},1,{quality}" for t, quality in [(0, "good"), (2, "bad"), (4, "good")]]
    series = read(["time,value,quality", *rows], hold=True, slot_seconds=1)
    assert slots(series) == [1, 1, None, None, 1]
