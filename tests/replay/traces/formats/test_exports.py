"""The exports of other systems, each written here as its maker writes it."""

import json

import pytest

from tests.support.trace_rows import EPOCH, MOMENTS, VALUES, noted, slots, table

ISO = "{t:%Y-%m-%dT%H:%M:%S}Z"
POINTS = [[EPOCH + 60 * count, str(value)] for count, value in enumerate(VALUES)]


def history(*rows):
    lines = (f"{entity},{state},2024-03-01T{time}.000Z" for entity, state, time in rows)
    return ["entity_id,state,last_changed", *lines]


def test_home_assistant_holds_a_state_until_it_is_unavailable(read):
    rows = [(1, "10:00:10"), (2, "10:03:10"), ("unavailable", "10:05:10"), (3, "10:08:10")]
    lines = history(*(("sensor.t", *row) for row in rows))
    assert slots(read(lines, slot_seconds=60)) == [1, 1, 1, 2, 2, None, None, None, 3]
    assert slots(read(lines, slot_seconds=60, hold=False))[:4] == [1, None, None, 2]


def test_home_assistant_gives_each_numeric_entity_and_names_the_rest(read_all):
    times = ["10:00:10", "10:01:10", "10:02:10"]
    rows = [("switch.s", "on", time) for time in times]
    rows += [(entity, 1, time) for entity in ("sensor.a", "sensor.b") for time in times]
    found = read_all(history(*rows))
    assert list(found) == ["sensor.a", "sensor.b"]
    assert noted(found["sensor.a"], "switch.s")


def test_home_assistants_hourly_statistics_do_not_pass_for_a_quiet_spell(read):
    hourly = [("sensor.t", 1, f"0{hour}:00:00") for hour in range(5)]
    states = [("sensor.t", 2, f"05:{minute:02}:07") for minute in range(20)]
    series = read(history(*hourly, *states))
    assert (slots(series), sum(series.rows_skipped.values())) == ([2] * 20, 5)
    assert slots(read(history(*hourly, *states), slot_seconds=3600)) == [1] * 5 + [2]


def test_home_assistants_attributes_can_be_asked_for(read):
    lines = table("entity_id,state,last_changed,current_temperature", f"climate.c,heat,{ISO},{{v}}")
    assert slots(read(lines, columns=("current_temperature",))) == VALUES


def test_home_assistants_short_api_answer_keeps_its_entities(read_all):
    def states(entity):
        rows = [
            {"state": str(value), "last_changed": f"{moment.isoformat()}+00:00"}
            for moment, value in zip(MOMENTS, VALUES, strict=True)
        ]
        return [rows[0] | {"entity_id": entity, "attributes": {"min": 0}}, *rows[1:]]

    found = read_all(json.dumps([states("sensor.a"), states("sensor.b")]))
    assert {name: slots(series) for name, series in found.items()} == {
        "sensor.a": VALUES,
        "sensor.b": VALUES,
    }


def flux(result, tags, cells):
    bounds = "2024-01-01T00:00:00Z,2024-03-01T00:00:00Z"
    header = f",result,table,_start,_stop,_time,_value,_field,_measurement{tags}"
    rows = table(header, f",,0,{bounds},{ISO},{{v}},{cells}")
    return ["#group,false,false", "#datatype,string,long", f"#default,{result},,", *rows, ""]


def test_influx_tables_with_different_headers_are_each_a_series(read_all):
    found = read_all(flux("_result", ",host", "idle,cpu,a") + flux("_result", "", "used,mem"))
    assert list(found) == ["cpu idle a", "mem used"]
    assert all(slots(series) == VALUES and series.start == EPOCH for series in found.values())


def test_influx_results_of_one_field_stay_apart(read_all):
    found = read_all(flux("mean", "", "idle,cpu") + flux("max", "", "idle,cpu"))
    assert list(found) == ["cpu idle mean", "cpu idle max"]


def test_influx_pivoted_fields_are_each_a_series(read_all):
    found = read_all(
        table(",result,table,_time,_measurement,a,b", f",_result,0,{ISO},m,{{v}},{{n}}")
    )
    assert {name: slots(s) for name, s in found.items()} == {"m a": VALUES, "m b": [1, 2, 3, 4, 5]}


def test_influx_version_1_is_split_by_its_tags(read_all):
    lines = table("name,tags,time,mean", "cpu,host=a,{e}000000000,{v}")
    lines += table("name,tags,time,mean", 'cpu,"host=b,rack=2",{e}000000000,{v}')
    assert list(read_all(lines)) == ["cpu host=a mean", "cpu host=b,rack=2 mean"]
    assert slots(read_all(lines, columns=("host=a",))["cpu host=a mean"]) == VALUES


@pytest.mark.parametrize(("tags", "cell"), [("", ""), ("tags,", ",")])
def test_influx_version_1_is_split_by_a_column_of_tags(read_all, tags, cell):
    lines = table(f"name,{tags}time,host,value", f"cpu,{cell}{{e}}000000000,a,{{v}}")
    lines += table(None, f"cpu,{cell}{{e}}000000000,b,{{n}}")
    assert list(read_all(lines)) == ["cpu a", "cpu b"]


def test_influx_version_1_prints_a_table_for_the_terminal(read):
    lines = table("time                value", "{e}000000000 {v}")
    assert slots(read(["name: cpu", lines[0], "----                -----", *lines[1:]])) == VALUES


def test_line_protocol_gives_a_series_a_field(read_all):
    found = read_all(table(None, r'air,room=the\ hall t={v},n={n}i,s="a, b" {e}000000000'))
    assert slots(found["air,room=the hall t"]) == VALUES
    assert slots(found["air,room=the hall n"]) == [1, 2, 3, 4, 5]


def test_old_grafana_has_series_in_rows_after_a_sep_line(read_all):
    lines = ["sep=;", *table("Series;Time;Value", '"A";"{t:%Y-%m-%dT%H:%M:%S}+01:00";{v}')]
    lines += table(None, '"B";"{t:%Y-%m-%dT%H:%M:%S}+01:00";{n}')
    found = read_all(lines)
    assert (list(found), slots(found["A"]), found["A"].start) == (["A", "B"], VALUES, EPOCH - 3600)


def test_grafana_series_joined_on_time_each_keep_their_own_step(read_all):
    lines = ['"Time","A","B"']
    for minute in range(30):
        lines += [f"2024-03-01 10:{minute:02}:00,{minute},undefined"]
        lines += [f"2024-03-01 10:{minute:02}:07,,{minute}"]
    for series in read_all(lines, columns=("*",)).values():
        assert (slots(series), series.slot_seconds) == (list(range(30)), 60)


@pytest.mark.parametrize("indent", [None, 2])
def test_prometheus_gives_each_series_and_misses_its_nan(read_all, indent):
    result = [
        {"metric": {"__name__": "load", "host": "a"}, "values": POINTS},
        {
            "metric": {"host": "b"},
            "values": [*POINTS[:2], [EPOCH + 120, "NaN"], [EPOCH + 180, "+Inf"]],
        },
    ]
    answer = {"status": "success", "data": {"resultType": "matrix", "result": result}}
    found = read_all(json.dumps(answer, indent=indent))
    assert slots(found['load{host="a"}']) == VALUES
    assert slots(found['{host="b"}']) == [*VALUES[:2], None, None]
    assert list(read_all(json.dumps(answer), columns=("load",))) == ['load{host="a"}']


def test_an_error_from_prometheus_is_passed_on(refusal):
    answer = {"status": "error", "errorType": "bad_data", "error": "too many points"}
    assert "too many points" in refusal(json.dumps(answer))


@pytest.mark.parametrize(
    "lines",
    [
        ["# TYPE load gauge", *table(None, 'load{{host="a b"}} {v} {e}'), "# EOF"],
        table(None, '{{__name__="load", host="a"}} {v} {e}000'),
        table('load{host="a"} =>', "{v} @[{e}]"),
    ],
)
def test_prometheus_samples_read_as_text_too(read, lines):
    series = read(lines)
    assert (slots(series), series.start) == (VALUES, EPOCH)


@pytest.mark.parametrize(
    ("row", "name", "start"),
    [
        ("a/b {v}", "a/b", None),
        ("home/Living room/t {v}", "home/Living room/t", None),
        ("a/b {v} °C", "a/b", None),
        ('home/Room 2 {{"t": {v}, "seq": {n}, "ok": true}}', "home/Room 2 t", None),
        ('a/b {{"ts": {e}000, "data": {{"t": {v}}}}}', "a/b data.t", EPOCH),
        ("{e}.000000000 a/b {v}", "a/b", EPOCH),
        ("{e},a/b,{v}", "a/b", EPOCH),
        ("{e}\ta/b\t{v}", "a/b", EPOCH),
        ('{e} {{"t":{v}}}', "t", EPOCH),
        ("{t:%Y-%m-%dT%H:%M:%S}+0100 a/b {v}", "a/b", EPOCH - 3600),
        ("{t:%Y-%m-%dT%H:%M:%S}+0100 : a/b : {v}", "a/b", EPOCH - 3600),
        ("{t} a/b {v}", "a/b", EPOCH),
        ("[{t}] a/b {v}", "a/b", EPOCH),
        ("{t:%b %d %H:%M:%S} a/b {v}", "a/b", None),
        ('{{"tst":{e},"topic":"a/b","qos":0,"retain":0,"payload":"{v}"}}', "a/b", EPOCH),
        ('{{"tst":"{t}Z+0200","topic":"a/b","payload":{{"t":{v}}}}}', "a/b t", EPOCH - 7200),
        ('{{\n\t"tst":\t{e},\n\t"topic":\t"a/b",\n\t"payload":\t{v}\n}}', "a/b", EPOCH),
    ],
)
def test_mosquitto_sub_reads_in_each_of_its_formats(read, row, name, start):
    series = read(table(None, row))
    assert (series.name, slots(series), series.start) == (name, VALUES, start)


def test_a_table_of_messages_has_its_json_payloads_opened(read):
    series = read(table("timestamp,topic,payload", '{t},a/b,"{{""t"": {v}, ""ok"": true}}"'))
    assert (series.name, slots(series), series.start) == ("a/b t", VALUES, EPOCH)


def test_a_long_list_of_devices_does_not_hide_the_log_after_it(read):
    devices = "z/bridge/devices " + json.dumps([{"model": "x" * 2000}] * 100)
    assert slots(read(["z/bridge/state online", devices, *table(None, "z/a {v}")])) == VALUES


@pytest.mark.parametrize("row", ["temp {v}\nhumidity {n}", "{e}.1 temp {v}\n{e}.2 humidity {n}"])
def test_mosquitto_sub_topics_need_no_slash(read_all, row):
    found = read_all(table(None, row))
    assert [slots(series) for series in found.values()] == [VALUES, [1, 2, 3, 4, 5]]


def test_a_long_number_under_t_is_a_value_and_not_a_time(read):
    assert slots(read(['a/b {"t": 0.123456789}', 'a/b {"t": 0.987654321}'])) == [
        0.123456789,
        0.987654321,
    ]


def test_a_retained_message_is_not_a_slot(read):
    old = '{"tst":1,"topic":"a/b","retain":1,"payload":"9"}'
    series = read(table(old, '{{"tst":{e},"topic":"a/b","retain":0,"payload":"{v}"}}'))
    assert (slots(series), series.rows_skipped) == (VALUES, {"retained": 1})
