"""Batteries and wires, as each format states them."""

import json
import tomllib

import pytest
from open_data import call, reference, segment, write_message
from support import ROOT

import sbpc_pyomo as sbpc
from sbpc_pyomo.formats.reading import load_track, load_train


@pytest.mark.parametrize(("header", "wired", "unwired"), [("electrified", "yes", "no"), ("Unwired", "no", "yes")])
def test_a_table_marks_its_wire_either_way(header, wired, unwired, tmp_path):
    rows = (
        f"position [km],speed limit [km/h],{header}",
        f"0,80,{wired}",
        f"1,,{unwired}",
        "1.5,60,",
        f"2.5,,{wired}",
        "3,,",
    )
    (file := tmp_path / "line.csv").write_text("\n".join(rows))
    assert load_track(file).unwired == ((1000, 1500),)


def test_a_charging_area_is_a_wire_of_its_own(tmp_path):
    own = segment("a", {"limits_kmh": [[0, 100]], "gradients_permil": [[0, 0]]}, 0, 3000, (0, 3000))
    own = own.replace("</SP_Char", '<RatedVoltage><RatedVoltageStart voltageValue="0"/></RatedVoltage></SP_Char')
    area = '<SP_Areas><BatteryChargingArea startLocation="1000" endLocation="1200"/></SP_Areas>'
    route = reference("a", call(0, departure=0), call(3000, 400))
    file = write_message(tmp_path / "m.xml", [route], [own.replace("</SP_Points>", f"</SP_Points>{area}")])
    assert load_track(file).unwired == ((0, 1000), (1200, 1800))


def test_railjson_counts_a_battery_up_to_its_greatest_charge(tmp_path):
    def source(kind, taken, given, **more):
        curves = {"max_input_power": {"powers": taken}, "max_output_power": {"powers": given}}
        return {"energy_source_type": kind, "efficiency": 0.95, **curves, **more}

    storage = {"capacity": 500 * 3.6e6, "soc": 0.6, "soc_min": 0.2, "soc_max": 0.8}
    curve = {"speeds": [0, 10, 40], "max_efforts": [150e3, 150e3, 40e3]}
    stock = {
        "name": "Railcar",
        "railjson_version": "3.2",
        "mass": 120e3,
        "length": 60,
        "max_speed": 40,
        "inertia_coefficient": 1.05,
        "const_gamma": 0.8,
        "rolling_resistance": {"type": "davis", "A": 1500, "B": 40, "C": 5},
        "effort_curves": {"default_mode": "15000V", "modes": {"15000V": {"default_curve": curve, "is_electric": True}}},
        "energy_sources": [
            source("Electrification", [2e6, 2e6], [4e5, 2e6]),
            source("Battery", [7e5, 8e5], [1.2e6, 1.2e6], energy_storage=storage),
        ],
    }
    (file := tmp_path / "stock.json").write_text(json.dumps(stock))
    battery = load_train(file).battery
    assert (battery.capacity, battery.floor, battery.first_charge) == pytest.approx((400, 100, 300))
    assert (battery.charging, battery.discharging, battery.standstill, battery.pantograph) == (7e5, 1.2e6, 4e5, 2e6)


def test_a_fitted_train_keeps_its_battery():
    given = tomllib.loads((ROOT / "instances/battery.toml").read_text())["train"]
    assert sbpc.fit("sample", track="regional", train=given).train["battery"] == pytest.approx(given["battery"])
