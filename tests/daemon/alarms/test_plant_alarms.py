"""Limits, faults and leaks, through the real cycle and ledger on a virtual clock."""

from math import nan, sqrt

import pytest

from heatledger.daemon.language.alarms import alarm_text
from support.sites import events, power_kw

HOT = {"hot": {"node": "supply", "value": "temperature", "above": "95 degC", "hysteresis": "2 K", "delay": "5 s"}}
IS_HOT = ["limit:hot:supply:above"]


async def test_a_sound_plant_raises_nothing(plant):
    plant.meter_return()
    await plant.start(leak={"delay": "0 s"}, fault={"delay": "0 s"}, ledger={"delay": "0 s"})
    assert await plant.after(5) == plant.log() == []


async def test_a_limit_waits_for_its_delay_and_clears_only_past_its_hysteresis(plant):
    await plant.start(limits=HOT)
    assert await plant.after(10, r0=95.0) == []
    assert await plant.after(5, r0=96.0) == []
    assert await plant.after(1, r0=94.0) == []
    assert await plant.after(5, r0=96.0) == []
    assert await plant.after(1) == IS_HOT
    (alarm,) = plant.alarms.active
    assert (alarm.kind, alarm.subject, alarm.since) == ("limit", "supply", plant.clock.now())
    assert alarm.text == "hot: the temperature of supply is 96 °C, above 95 °C"
    assert await plant.after(20, r0=93.5) == IS_HOT
    assert await plant.after(5, r0=93.0) == IS_HOT
    assert await plant.after(1) == []
    assert plant.log() == [(IS_HOT[0], "raised"), (IS_HOT[0], "cleared")]
    cleared = events(plant.folder, "alarm")[-1]
    assert cleared.text == "the alarm “hot: the temperature of supply is 96 °C, above 95 °C” is over"
    assert alarm_text(cleared.details, "uk") == "hot: температура (supply) — 96 °C, вище за 95 °C"


@pytest.mark.parametrize("watched", [{"node": "supply", "value": "temperature"}, {"signal": "supply.temperature"}])
async def test_a_missing_value_neither_raises_nor_clears_even_with_a_fallback(plant, watched):
    plant.site["nodes"]["supply"]["temperature"]["fallback"] = "90 degC"
    limits = {
        "hot": watched | {"above": "95 degC", "delay": "3 s"},
        "cold": watched | {"below": "92 degC", "delay": "3 s"},
    }
    await plant.start(limits=limits, fault="off")
    assert await plant.after(10, r0=nan) == []
    assert await plant.after(3, r0=99.0) == []
    assert await plant.after(10, r0=nan) == []
    assert await plant.after(1, r0=99.0) == IS_HOT
    assert await plant.after(20, r0=nan) == IS_HOT


# Steam tables at 90 °C and 0.6 MPa: 965.5 kg/m³ and 377.4 kJ/kg. A rectangular 1 % is 1.155 % at k = 2.
@pytest.mark.parametrize(
    ("watched", "under", "over"),
    [
        ({"value": "temperature", "node": "return"}, "121 degF", "123 degF"),
        ({"value": "pressure", "node": "supply"}, "5.9 bar", "6.1 bar"),
        ({"value": "density", "node": "supply"}, "965 kg/m3", "966 kg/m3"),
        ({"value": "enthalpy", "node": "supply"}, "377 kJ/kg", "378 kJ/kg"),
        ({"value": "mass_flow"}, "35.9 t/h", "36.1 t/h"),
        ({"value": "mass_flow_uncertainty"}, "1.15 %", "1.16 %"),
        ({"value": "power"}, f"{power_kw(10) - 0.1} kW", f"{power_kw(10) / 1e3 + 1e-4} MW"),
        ({"value": "power_uncertainty"}, "1.70 %", "1.72 %"),  # with 0.3 K twice in 40 K, and 0.3 % for IF97
        ({"value": "temperature_difference"}, "39.9 K", "40.1 degC"),
        ({"value": "temperature_difference"}, "39.9 degC", "72.1 degF"),
        ({"signal": "supply.flow"}, "9.9 kg/s", "10.1 kg/s"),
    ],
)
async def test_each_value_is_compared_in_any_unit(plant, watched, under, over):
    bounds = {"a": {"above": under}, "b": {"above": over}, "c": {"below": under}, "d": {"below": over}}
    await plant.start(limits={name: watched | bound | {"delay": "0 s"} for name, bound in bounds.items()})
    await plant.after(1)
    assert [alarm.details["limit"] for alarm in plant.alarms.active] == ["a", "d"]
    assert all(alarm_text(alarm.details, "uk") != alarm.text for alarm in plant.alarms.active)


async def test_a_device_that_is_off_raises_its_alarm_and_its_circuits(plant):
    await plant.start()
    values, plant.field.values = plant.field.values, None
    assert await plant.after(31) == []
    assert await plant.after(3) == ["device_offline:plc", "circuit_fault:main"]
    assert "supply.flow: немає зв’язку з пристроєм" in alarm_text(plant.alarms.active[1].details, "uk")
    plant.field.values = values
    assert await plant.after(11) == []


async def test_a_flapping_sensor_raises_one_alarm(plant):
    await plant.start(fault={"delay": "3 s"})
    for _ in range(10):
        await plant.after(4, r2=nan)
        await plant.after(2, r2=10.0)
    assert plant.log() == [("circuit_fault:main", "raised")]


async def test_a_check_meter_that_fails_is_an_alarm_of_its_node(plant):
    plant.meter_return()
    await plant.start(fault={"delay": "0 s"}, leak={"delay": "0 s"})
    assert await plant.after(2, r6=nan) == ["node_fault:return"]


async def test_a_leak_counts_only_beyond_its_own_uncertainty(plant):
    plant.meter_return()
    await plant.start(leak={"delay": "0 s"})
    assert await plant.after(2, r6=9.84) == []
    assert await plant.after(1, r6=9.83) == ["leak:main"]
    (alarm,) = plant.alarms.active
    assert alarm.details["leak_u95_kg_s"] == pytest.approx(2 * sqrt((0.1**2 + 0.0983**2) / 3))
    assert alarm.text == "main is losing 0.61 ± 0.58 t/h: a leak, or a meter in error"
    assert await plant.after(2, r6=9.85) == ["leak:main"]
    assert await plant.after(1, r2=0.0, r6=0.0) == []
    assert await plant.after(1, r2=10.0, r6=10.2) == ["leak:main"]
    assert "повертає на 0,72 ± 0,59 т/год" in alarm_text(plant.alarms.active[0].details, "uk")


@pytest.mark.parametrize(("named", "expected"), [({}, []), ({"circuits": "main"}, ["leak:main"])])
async def test_an_open_circuit_has_no_leak_alarm_unless_it_is_named(plant, named, expected):
    plant.meter_return()
    plant.site["circuits"]["main"] = {"scheme": "two-meters", "supply": "supply", "return": "return"}
    await plant.start(leak={"delay": "0 s"} | named)
    assert await plant.after(2, r6=5.0) == expected


async def test_a_meter_of_unknown_accuracy_gives_a_warning_and_no_leak_alarm(plant, caplog):
    plant.meter_return(accuracy=[])
    await plant.start(leak={"delay": "0 s"})
    assert await plant.after(2, r6=9.8) == []
    assert "main has no leak alarm until the accuracy of return.flow is given" in caplog.text


async def test_a_network_loss_must_pass_its_limit_by_its_uncertainty(plant):
    nodes, circuits = plant.site["nodes"], plant.site["circuits"]
    nodes["house"] = nodes["supply"] | {"flow": nodes["supply"]["flow"] | {"input": 6}}
    circuits["house"] = circuits["main"] | {"supply": "house"}
    circuits["network"] = {"scheme": "balance", "add": "main", "subtract": "house"}
    await plant.start(limits={"loss": {"value": "loss", "above": f"{power_kw(1)} kW", "delay": "0 s"}})
    # The two meters give ± 0.155 kg/s; the thermometers are shared, and add next to nothing.
    assert await plant.after(2, r6=8.87) == []
    assert await plant.after(1, r6=8.83) == ["limit:loss:network:above"]


async def test_a_reload_keeps_alarms_and_delays_and_clears_what_it_removes(plant):
    slow = {"slow": HOT["hot"] | {"delay": "10 s"}}
    await plant.start(limits=HOT | slow)
    assert await plant.after(7, r0=99.0) == IS_HOT
    before = plant.alarms.active
    plant.site["alarms"]["limits"] = slow | HOT
    plant.reload()
    await plant.after(3)
    assert plant.alarms.active == before
    assert await plant.after(1) == [*IS_HOT, "limit:slow:supply:above"]
    plant.site["alarms"]["limits"] = slow
    plant.reload()
    assert await plant.after(1) == ["limit:slow:supply:above"]
    assert [code for name, code in plant.log() if name in IS_HOT] == ["raised", "cleared"]


async def test_after_a_crash_alarms_go_on_or_are_cleared(plant):
    flow = {"flow": {"value": "mass_flow", "above": "11 kg/s", "delay": "0 s"}}
    await plant.start(limits=HOT | flow | {"gone": HOT["hot"]})
    assert len(await plant.after(7, r0=99.0, r2=12.0)) == 3
    hot = next(alarm for alarm in plant.alarms.active if alarm.name in IS_HOT)
    plant.log()
    plant.crash()
    plant.clock.elapsed += 60_000
    await plant.start(limits=HOT | flow)
    await plant.after(20, r2=10.0)
    assert plant.alarms.active == [hot]
    assert plant.log()[3:] == [("limit:gone:supply:above", "cleared"), ("limit:flow:supply:above", "cleared")]


async def test_frozen_data_raises_an_alarm_only_while_something_flows(plant):
    await plant.start(frozen={"delay": "10 s"})
    assert await plant.after(20, r2=0.0) == []
    assert await plant.after(8, r2=10.0) == []
    assert await plant.after(8, r4=50.01) == []
    assert await plant.after(5) == ["frozen:plc"]
    assert await plant.after(1, r0=90.01) == []


async def test_values_that_stand_between_rare_readings_are_not_frozen(plant):
    plant.site["devices"]["plc"]["period"] = "15 s"
    await plant.start(frozen={"delay": "10 s"})
    assert await plant.after(14) == []


@pytest.mark.parametrize(("setting", "raised"), [({"delay": "2 s"}, ["reversed_heat:main"]), ("off", [])])
async def test_reversed_heat_is_an_event_and_an_alarm_that_outlasts_a_standstill(plant, setting, raised):
    plant.site["circuits"]["main"]["min_dt"] = "3 K"
    await plant.start(reversed_heat=setting)
    assert await plant.after(5, r0=51.0, r4=50.0) == []
    assert await plant.after(5, r0=50.0, r4=90.0) == raised
    assert await plant.after(5, r2=0.0) == raised
    assert await plant.after(5, r0=90.0, r4=50.0, r2=10.0) == []
    plant.log()
    small, backward = events(plant.folder, "circuit")[:2]
    assert small.code == backward.code == "low_dt"
    assert "swapped" in backward.text and "swapped" not in small.text


async def test_a_fault_names_the_circuits_own_cause(plant):
    plant.site["circuits"]["main"]["mode"] = "heating"
    await plant.start(fault={"delay": "0 s"})
    assert await plant.after(3, r0=50.0, r4=90.0) == ["circuit_fault:main"]
    assert "against the circuit's mode" in plant.alarms.active[0].text
    cycle = plant.meter.latest
    assert "against the circuit's mode" in cycle.compiled.figures.snapshot(cycle.outcome)["circuits"]["main"]["reason"]
