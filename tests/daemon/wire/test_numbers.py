import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.daemon.wire.numbers import NumberFormat
from scheduler.daemon.wire.payloads import InvalidError
from tests.daemon.wire.test_dialect import read

WORDS = {"value_map": {"ON": 1, "OFF": 0, "true": 1, "False": 0, "none": 0, "Fehler": math.nan}}
CELSIUS, COMMA = {"unit": "°C", "signal": "reading"}, {"decimal": ","}


@pytest.mark.parametrize(
    ("keys", "payload", "value"),
    [
        (WORDS, "on", 1),
        (WORDS, '"Off"', 0),
        (WORDS, '{"value": false}', 0),
        (WORDS, "True", 1),
        (WORDS, "none", 0),
        (WORDS, "FEHLER", None),
        (WORDS, "unavailable", None),
        (WORDS, "0.5", 0.5),
        (WORDS | {"scale": 10}, "ON", 10),
        (CELSIUS, "21.5 °C", 21.5),
        (CELSIUS, "21.5", 21.5),
        (CELSIUS, '{"value": "-3°C"}', -3),
        (CELSIUS, "\u22123\xa0\u2103", -3),
        (CELSIUS, b"21.5 \xb0C\r\n\0", 21.5),
        (CELSIUS, "nan °C", None),
        ({"unit": "\xb5g/m³"}, "12 \u03bcg/m³", 12),
        ({"unit": "1/min"}, "21 1/min", 21),
        (COMMA, "21,5", 21.5),
        (COMMA, "21.5", 21.5),
        (COMMA, "1,234", 1.234),
        (COMMA, "1.234.567,5", 1234567.5),
        (COMMA, "1\u202f234,5", 1234.5),
        (COMMA, '{"value": 1.234}', 1.234),
        (COMMA | CELSIUS, "-1,5e1 °C", -15),
        ({"decimal": "."}, "1,234", 1234),
    ],
)
def test_words_units_and_decimal_marks_are_read(keys, payload, value):
    assert read(payload, **keys).value == value


@pytest.mark.parametrize(
    ("keys", "payload", "cause"),
    [
        (WORDS, "standby", "value_map"),
        (CELSIUS, "70 °F", 'set unit = "°F"'),
        (CELSIUS, "°C", "not a number"),
        (CELSIUS, "10² °C", "not a number"),
        ({"unit": "mW"}, "5 MW", 'set unit = "MW"'),
        ({"unit": "W"}, "5 kW", 'set unit = "kW"'),
        ({"unit": "1/min"}, "21/min", "not a number"),
        (COMMA, "1.234", "thousands or decimals"),
        (COMMA, "1,2,3", "not a number$"),
        ({"decimal": "."}, "21,5", 'set decimal = ","'),
        ({}, "1,234", 'decimal = "," or decimal = "."'),
        ({}, "2026-03-02", "not a number$"),
    ],
)
def test_text_that_could_mean_another_number_is_invalid(keys, payload, cause):
    with pytest.raises(InvalidError, match=cause):
        read(payload, **keys)


@given(st.integers(-(10**11), 10**11), st.sampled_from(["", ".", " ", "\xa0", "'"]))
def test_any_number_written_with_a_comma_and_a_unit_is_read_back(cents, thousands):
    text = f"{cents / 100:_.2f}".replace(".", ",").replace("_", thousands)
    assert NumberFormat(unit="kWh", decimal=",").read(f"{text} kWh") == cents / 100
