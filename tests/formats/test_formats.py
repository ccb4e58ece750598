"""Readers: the same line and train in each format, files as people save them, and damaged files."""

import contextlib
import json
import warnings

import openpyxl
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import SHARED
from support import IDEAL, ROOT, line

import sbpc_pyomo as sbpc
from sbpc_pyomo.formats.reading import load_track

LINE = line(2500.5, [[0, 80], [1200, 50]], [[0, 2.5], [700, -8]])
TRAIN = IDEAL | {"davis_kn": [2, 0.01, 0.001], "traction_kn": [[0, 100], [40, 100], [180, 30.5]]}
TRACK_CSV = "position [m],speed limit [km/h],gradient [‰]\n0,80,2.5\n700,,-8\n1200,50,\n2500.5,,\n"
TRAIN_CSV = (
    "mass [t],100\nmax speed [km/h],180\ndavis a [kN],2\ndavis b [kN/(km/h)],0.01\ndavis c [kN/(km/h)^2],0.001\n"
    "speed [km/h],traction [kN],braking [kN]\n0,100,100\n40,100,\n180,30.5,100\n"
)
TTOBENCH_TRACK = {
    "metadata": {"id": "line", "library version": "TTOBench v1.5"},
    "stops": {"unit": "km", "values": [0, 2.5005]},
    "speed limits": {"units": {"position": "m", "velocity": "km/h"}, "values": [[0, 80], [1200, 50]]},
    "gradients": {"units": {"position": "m", "slope": "permil"}, "values": [[0, 2.5], [700, -8]]},
}
SECTIONS = [(0, 80, 2.5), (700, 80, -8), (1200, 50, -8), (2500.5, 50, 0)]
STOCK = """schema: rolling-stock.json
schema_version: "2022.05"
trains: [{name: Unit, id: u, formation: [car, car]}]
vehicles:
  - {name: Car, id: car, vehicle_type: multiple unit, length: 20, mass: 40, load_limit: 10, speed_limit: 72,
     tractive_effort: [[0, 5e4], [72, 5e4]]}
"""


def running_path(sections, version="2022.05", more=()):
    rows = [
        list(row) if version == "2022.05" else dict(zip(("position", "speed", "resistance"), row, strict=True))
        for row in sections
    ]
    return {
        "schema": "running-path.json",
        "schema_version": version,
        "paths": [{"id": "a", "characteristic_sections": rows}, *more],
    }


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def figures(track=LINE, train=TRAIN, **options):
    summary = sbpc.min_time(track=track, train=train, **options).summary
    return pytest.approx((summary["min_time_s"], summary["energy_kwh"]), rel=1e-9)


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAVED_AS = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "japanese windows": lambda text: text.encode("cp932"),
    "semicolons": european,
    "tabs": lambda text: text.replace(",", "\t"),
    "capitals": str.upper,
    "title and blank rows": lambda text: "Survey of 2026, sheet 1\n\n" + text.replace("\n", "\n,,\n"),
    "separator hint": lambda text: "sep=;\n" + european(text),
    "padding and quotes": lambda text: "\n".join(
        ",".join(f' "{c}"' for c in row.split(",")) for row in text.splitlines()
    ),
}


@pytest.mark.parametrize("how", SAVED_AS)
def test_csv_as_people_save_it(how, saved):
    track, train = saved(SAVED_AS[how](TRACK_CSV), "a.csv"), saved(SAVED_AS[how](TRAIN_CSV), "b.csv")
    assert figures(track, train).expected == figures()


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(TTOBENCH_TRACK),
        json.dumps(TTOBENCH_TRACK).upper().encode("utf-16"),
        json.dumps(running_path(SECTIONS)),
        yaml.dump(running_path(SECTIONS, "2024.07")),
        yaml.dump(running_path([(9000 + at, *rest) for at, *rest in SECTIONS])),
        yaml.dump(running_path([(9000 - at, *rest) for at, *rest in SECTIONS], "2024.07")),
        "position,limit,gradient\nm,km/h,‰\n" + TRACK_CSV.partition("\n")[2],
        "from [m],to [m],limit [km/h],gradient [‰]\n0,700,80,2.5\n700,1200,80,-8\n1200,2500.5,50,-8\n",
        "start km;end km;limit kmh;gradient\n5;4,3;80;1 in 400\n4,3;3,8;;1 in 125 F\n3,8;2,4995;50;-1:125\n",
        "position [m],limit [km/h],gradient [1 in]\n0,80,400\n700,,-125\n1200,50,\n2500.5,,0\n",
        "position [m],limit [km/h],elevation [m]\n0,80,10\n700,,11.75\n1200,50,\n2500.5,,-2.654\n",
        TRACK_CSV.replace("700,,-8", "700,80,2.5\n700,80,-8").replace("1200,50", "1200,80,-8\n1200,50"),
        TRACK_CSV.replace("[‰]", "[‰],from,to,height").replace("80,2.5", "80,2.5,West,East,low"),
        "Distance (km);Limit in km/h;slope_pct\n5;80;0,25\n4,3;80;-0,8\n3,8;50;-0,8\n2,4995;50;0\n",
    ],
)
def test_every_track_format_gives_the_same_run(content, saved):
    assert figures(saved(content)).expected == figures()


def test_a_workbook_with_a_sheet_for_each_table(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Limits"], [], ["position [m]", "speed limit [km/h]"], [0, 80], [1200, "50"], [2500.5]):
        book.active.append(row)
    slopes = book.create_sheet()
    for row in (["position [km]", "gradient [%]"], [0, 0.25], [0.7, -0.008]):
        slopes.append(row)
    slopes["B3"].number_format = "0.0%"
    book.save(tmp_path / "line.xlsx")
    assert figures(tmp_path / "line.xlsx").expected == figures()
    slopes["B2"] = "=1/4"
    book.save(tmp_path / "line.xlsx")
    with pytest.raises(sbpc.InputError, match=r"row 2, column 2 \(gradient\): must be a number"):
        sbpc.check(tmp_path / "line.xlsx")


def test_a_sheet_may_list_only_the_curves_and_tunnels(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["from [m]", "to [m]", "limit [km/h]", "gradient"],
        [0, 900, 80, "level"],
        [900, 2000, 60, "1 in 1,000"],
    ):
        book.active.append(row)
    others = book.create_sheet()
    for row in (["from [m]", "to [m]", "radius [m]", "tunnel [m2]"], [200, 400, 300, None], [1000, 1300, None, 30]):
        others.append(row)
    book.save(tmp_path / "line.xlsx")
    same = line(2000, [[0, 80], [900, 60]], [[0, 0], [900, 1]], tunnels_m=[[1000, 300, 30]])
    train = TRAIN | {"tunnel_drag_kn": [[30, 0.004]]}
    expected = figures(same | {"curves_m": [[0, 0], [200, 300], [400, 0]]}, train)
    assert figures(tmp_path / "line.xlsx", train).expected == expected


@pytest.mark.parametrize("shown_as", ['0.0" %"', "0.0\\%", "0.0_%", '[Red]0.0"%"'])
def test_a_per_cent_sign_that_is_only_text_scales_nothing(shown_as, tmp_path):
    book = openpyxl.Workbook()
    for row in (["position [m]", "limit [km/h]", "gradient [%]"], [0, 80, 0.8], [900]):
        book.active.append(row)
    book.active["C2"].number_format = shown_as
    book.save(tmp_path / "line.xlsx")
    assert sbpc.check(tmp_path / "line.xlsx")["tracks"][0]["gradients_permil"] == [8, 8]


@pytest.mark.parametrize(
    ("header", "matters"),
    [("Steigung [‰]", True), ("elevation", True), ("rise [%]", True), ("cant [mm]", False), ("remark", False)],
)
def test_an_ignored_column_that_seems_to_matter_draws_a_warning(header, matters, saved):
    file = saved(TRACK_CSV.replace("[‰]", f"[‰],{header}").replace("80,2.5", "80,2.5,12"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figures(file)
    assert [f"column '{header}' is ignored" in str(warning.message) for warning in caught] == (
        [True] if matters else []
    )


def test_a_force_table_named_by_an_instance(saved):
    saved("speed [m/s],traction [daN]\n0,10000\n11.11111111111,10000\n50,3050\n", "forces.csv")
    text = "[train]\nmass_t = 100\nmax_speed_kmh = 180\n"
    text += 'davis_kn = [2, 0.01, 0.001]\nbraking_kn = 100\nforces = "forces.csv"\n'
    assert figures(train=saved(text, "train.toml")).expected == figures()


def test_stops_curves_and_tunnels_in_a_table(saved):
    rows = "position [m],limit [km/h],radius [m],tunnel [m2],station\n"
    rows += "0,80,,,A\n300,,250,,\n600,,,30,\n900,,,,B\n1500,,,,C\n"
    track = sbpc.check(saved(rows))["tracks"][0]
    assert (track["stops_m"], track["tightest_radius_m"], track["tunnels"]) == ([0, 900, 1500], 250, 1)


def test_rolling_stock_runs_loaded_and_brakes_evenly(saved):
    summary = sbpc.min_time(track=line(2000), train=saved(STOCK)).summary
    assert summary["min_time_s"] == pytest.approx(2000 / 20 + 1.09 * 20 / 2 + 20 / 0.375 / 2, rel=1e-4)


def test_one_of_several_paths_must_be_chosen(saved):
    file = saved(
        json.dumps(running_path(SECTIONS, more=[{"id": "b", "characteristic_sections": [[0, 50, 0], [900, 50, 0]]}]))
    )
    with pytest.raises(sbpc.InputError, match="--path-id: a, b"):
        figures(file)
    assert figures(file, path_id="a").expected == figures()


BOMB = "paths:\n a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f" a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("[" * 5000, "nested deeper"),
        ("paths: " + "[" * 50 + "]" * 50, "nested deeper"),
        (BOMB, "limit of 2,000,000 values"),
        (" " * 20_000_001, "limit of 20 MB"),
        ("position [m],limit [km/h]\n" + "1,1\n" * 100_002, "limit of 100,000 rows"),
        ('{"stops": 1, "stops": 2}', "'stops' appears twice"),
        (json.dumps(TTOBENCH_TRACK).replace("gradients", "gradiants"), "Did you mean 'gradients'"),
        (json.dumps(TTOBENCH_TRACK).replace("2.5]", "NaN]"), r"gradients > values\[0\]\[1\]: must be a finite number"),
        (json.dumps(TTOBENCH_TRACK).replace("km/h", "knots"), "unknown unit 'knots'"),
        (TRACK_CSV.replace("gradient", "gradiant"), "Did you mean 'gradient'"),
        (TRACK_CSV.replace("700", "#N/A"), "line 3, column 1"),
        (TRACK_CSV.replace(" [‰]", ""), "has no unit"),
        (TRACK_CSV.replace("1200,50", "600,50").replace("700,,", "700,70,"), "line 4.*goes back"),
        (TRACK_CSV.replace("1200,50,", "600,50,"), "line 4.*goes back"),
        (TRACK_CSV.replace("2.5", "2,5"), "decimal commas"),
        ("position [m];limit [km/h]\n0;80\n1.250;80\n", "may be a decimal or a number in thousands"),
        ("position [m];limit [km/h]\n0;80,5\n900.5;80\n", "decimal comma, but"),
        (TRACK_CSV.replace("1200,50,", "1200,50,\n1200,60,"), "line 5.*whose value would then hold nowhere"),
        ("from [m],to [m],limit [km/h]\n0,500,80\n600,900,60\n", "line 3.*leaves a gap"),
        ("from [m],to [m],limit [km/h]\n0,500,80\n400,900,60\n", "line 3.*goes back"),
        ("position [m],limit [km/h],elevation [m]\n0,80,\n500,,3\n900,,4\n", "do not cover the line"),
        ("position [m],limit [km/h],elevation [km]\n0,80,1\n500,,3\n", "changes by 2000 m within 500 m"),
        ("position [m],limit [km/h],gradient\n0,80,-1 in 90 up\n500,,\n", "both rises and falls"),
        ('{"mass": 9e4, "max_speed": 30, "rolling_resistance": {"A": 1500}}', "not a format that sbpc reads"),
        ("format_version = 2\n", "Upgrade"),
        ('track = "metro"\nsuplement = 5\n', "Did you mean 'supplement'"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_file_is_refused_with_its_cause(content, words, saved):
    with pytest.raises(sbpc.InputError, match=f"file.txt: .*{words}"):
        sbpc.check(saved(content))


@pytest.mark.parametrize(
    ("track", "train", "words"),
    [
        (LINE, TRAIN | {"mass_t": 0.1}, "tonnes marked as kg"),
        (LINE, TRAIN | {"traction_kn": 10}, "daN"),
        (line(3000, gradients=[[0, 0.2], [500, -1.1], [900, 2.5], [1500, 0]]), TRAIN, "% values marked as ‰"),
        (LINE, TRAIN | {"traction_kn": [[0, 100], [90, 40]]}, "ends at 90 km/h.*1.0 MW become 2.0 MW"),
        (line(3000, gradients=[[0, 0], [500, -80], [600, 0]]), TRAIN, "‰ values marked as %"),
    ],
)
def test_a_likely_wrong_unit_is_pointed_out(track, train, words):
    with pytest.warns(sbpc.InputWarning, match=words), contextlib.suppress(sbpc.InfeasibleError):
        sbpc.min_time(track=track, train=train)


@pytest.mark.parametrize("name", ["metro", "mountain", "intercity", "freight"])
def test_the_bundled_instances_are_clean_and_solve(name):
    found = sbpc.check(name)
    assert found["warnings"] == found["missing"] == []
    assert abs(sbpc.solve(name, method="search").summary["stop_error_m"]) <= 1


DOCUMENTS = [
    TTOBENCH_TRACK,
    running_path(SECTIONS, "2024.07"),
    yaml.safe_load(STOCK),
    {"track": LINE, "train": TRAIN, "time": 200},
]
TEXTS = [
    TRACK_CSV,
    european(TRAIN_CSV),
    STOCK,
    json.dumps(TTOBENCH_TRACK),
    (ROOT / "instances/mountain.toml").read_text(),
]
JUNK = st.sampled_from(
    [None, True, -1, 0, 1e-300, 1e300, 10**400, "", "x", "\ud800", [], [[]], {}, {"a": 1}, float("nan"), [0, 0]]
)


def read_and_run(path):
    with contextlib.suppress(sbpc.SbpcError), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        found = sbpc.check(path)
        json.dumps(found, allow_nan=False)
        run = sbpc.min_time(track=path if found["tracks"] else LINE, train=path if found["trains"] else TRAIN)
        assert run.summary["min_time_s"] > 0


@given(st.sampled_from(TEXTS), st.data())
@settings(max_examples=400)
def test_damaged_bytes_give_only_our_errors(tmp_path_factory, text, data):
    content = text.encode()
    at = data.draw(st.integers(0, len(content)))
    patch = data.draw(
        st.binary(max_size=3) | st.sampled_from([b"-", b"0", b"e9", b",", b";", b"\n", b'"', b"[", b"&a ", b"*a"])
    )
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content[:at] + patch + content[at + data.draw(st.sampled_from([0, 1, 5, 10**6])) :])
    read_and_run(path)


@given(st.sampled_from(DOCUMENTS), st.data())
@settings(max_examples=400)
def test_damaged_values_give_only_our_errors(tmp_path_factory, document, data):
    node = document = json.loads(json.dumps(document))
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not isinstance(node[key], dict | list) or data.draw(st.integers(0, 4)) == 0:
            break
        node = node[key]
    node[key] = data.draw(JUNK)
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_text(json.dumps(document))
    read_and_run(path)


@given(st.data())
def test_a_damaged_workbook_gives_only_our_errors(tmp_path_factory, data):
    book, path = openpyxl.Workbook(), tmp_path_factory.getbasetemp() / "damaged.xlsx"
    for row in TRACK_CSV.splitlines():
        book.active.append(row.split(","))
    book.save(path)
    content = bytearray(path.read_bytes())
    content[data.draw(st.integers(0, 4000))] ^= 0xFF
    path.write_bytes(content)
    read_and_run(path)


@pytest.mark.shared
def test_every_shared_file_loads_unless_marked_invalid():
    causes = {
        **dict.fromkeys(("train_id", "vehicle_id", "missing_id"), "'id' is missing"),
        **dict.fromkeys(("train_name", "vehicle_name"), "'name' is missing"),
        **{"formation_empty": "formation: has 0 entries", "formation_missing": "'formation' is missing"},
        **{"length": "'length' is missing", "mass": "'mass' is missing", "minimal": "neither 'trains' nor 'vehicles'"},
        **{"vehicle_type": "unknown type 'cargo'", "incomplete_section": "neither a speed nor a resistance"},
        **{"missing_sections": "'characteristic_sections' is missing", "no_two_items_section": "needs at least 2"},
        **{"not_null_speed": "speed: is 0", "not_unique_CS": "position repeats", "not_unique_path": "used twice"},
    }
    files = [path for path in (SHARED / "data").rglob("*") if path.suffix in (".json", ".yaml")]
    assert len(files) > 50
    for path in files:
        if path.parent.name == "invalid":
            with pytest.raises(sbpc.InputError, match=causes[path.stem]):
                sbpc.check(path)
        else:
            found = sbpc.check(path)
            assert bool(found["missing"]) == (path.match("rolling-stock/valid/*"))
            assert any(part["etcs_data"] for part in found["tracks"] + found["trains"]) == ("ETCS" in path.read_text())


def test_of_two_columns_of_limits_the_lower_holds_or_both_are_named(tmp_path):
    file, header = tmp_path / "line.csv", "position [m],speed limit [km/h],Temporary restriction [km/h]\n"
    file.write_text(header + "0,95,120\n1000,95,30\n1600,80,95\n3000,80,95\n")
    assert [round(3.6 * limit) for _, limit in load_track(file).limits][:3] == [95, 30, 80]
    file.write_text(header + "0,95,\n1000,95,30\n1600,80,\n3000,80,\n")
    with pytest.raises(sbpc.InputError, match=r"'speed limit \[km/h\]' and column 'Temporary .* are both speed limits"):
        load_track(file)
