"""SFERA messages as tracks, journeys and trains. The samples are the tests' own."""

import itertools

import numpy as np
import pytest
from open_data import call, reference, segment, stamp, ttobench_track, write_message
from reference import TTOBENCH
from support import IDEAL, RAILCAR, further

import sbpc_pyomo as sbpc
from sbpc_pyomo.formats.reading import load_track, load_train

QUICK = {"inputs": "continuous", "method": "search", "dynamics": "accurate"}
TRACK = {
    "stops_m": [0, 1200, 3000],
    "limits_kmh": [[0, 80], [1700, 50], [2000, 80]],
    "gradients_permil": [[0, 0], [600, 8], [2200, -5]],
}
POINTS = (0, 1200, 2400, 3000)
SEGMENTS = [segment("a", TRACK, 0, 1200, POINTS), segment("b", TRACK, 1200, 3000, POINTS, backwards=True)]
FIRST = reference("a", call(0, departure=0), call(1200, 110, 130))


def second(*more, due=300):
    return reference("b", call(1200, 110, 130), *more, call(3000, due), backwards=True)


def restriction(first, last, speed, more=""):
    area = f'startLocation="{first}" endLocation="{last}" startEndQualifier="StartsEnds" {more}'
    return f'<TemporaryConstraints {area}><AdditionalSpeedRestriction ASR_Speed="{speed}"/></TemporaryConstraints>'


def planned(file, **options):
    return sbpc.solve(**{"track": file, "journey": file, "train": RAILCAR} | QUICK | options)


@pytest.mark.shared
@pytest.mark.parametrize("name", ["CH_Stadelhofen_Altstetten", further("CH_Fribourg_Bern")])
def test_a_ttobench_line_comes_back_with_its_energy(name, tmp_path):
    track = ttobench_track(TTOBENCH / f"tracks/{name}.json")
    stops, edges = track["stops_m"], np.linspace(0, track["stops_m"][-1], 6).round(1).tolist()
    parts, references = [], []
    for at, (first, last) in enumerate(itertools.pairwise(edges)):
        parts.append(segment(at, track, first, last, stops, backwards=at % 2 == 1))
        calls = (call(stop, stop, stop) for stop in stops if first <= stop <= last)
        references.append(reference(at, *calls, backwards=at % 2 == 1, tag="SegmentProfileList"))
    way = {"train": TTOBENCH / "trains/CH_Stadler_FLIRT_TPF.json", "all_stops": True, "supplement": 12, **QUICK}
    back = sbpc.solve(track=write_message(tmp_path / "line.xml", references, parts[::-1], "2.00"), **way).summary
    true = sbpc.solve(track=TTOBENCH / f"tracks/{name}.json", **way).summary
    assert back["energy_kwh"] == pytest.approx(true["energy_kwh"], rel=0.001)


def test_a_journey_keeps_its_windows_and_its_temporary_limits(tmp_path):
    limits = restriction(200, 400, 30) + restriction(1500, 1700, 20, f'endTime="{stamp(-60)}"')  # from the far end
    journey = write_message(
        tmp_path / "jp.xml", [FIRST, second(call(2400, 235, stops=False, window="PT10S"), limits, due=320)]
    )
    with pytest.raises(sbpc.InputError, match=r"jp.xml: cannot be run: the segment profile 'a' and 1 more .* missing"):
        planned(journey)
    plan = planned(journey, track=write_message(tmp_path / "sp.xml", parts=SEGMENTS[::-1]))
    first, last = plan.summary["legs"]
    assert (first["arrival_s"], last["departure_s"], last["arrival_s"]) == (110, 130, 320)
    assert 225 <= last["passing"][0]["time_s"] <= 235
    run = plan.trajectory
    assert 29 < 3.6 * run.speed_m_s[run.position_m.between(2600, 2800)].max() <= 30.01
    assert 3.6 * run.speed_m_s[run.position_m.between(1400, 1500)].max() > 40


def test_a_limit_for_the_front_alone_ends_sooner(tmp_path):
    def least(front, **options):
        parts = [segment("a", TRACK, 0, 3000).replace('SSP_Speed="50"', f'SSP_Speed="50" SSP_Front="{front}"')]
        level = write_message(
            tmp_path / "sp.xml",
            parts=[part.replace('Value="8"', 'Value="0"').replace('Value="5"', 'Value="0"') for part in parts],
        )
        return sbpc.min_time(track=level, train=IDEAL | {"length_m": 200}, **options).summary["min_time_s"]

    assert least("true") == pytest.approx(least("false", point_mass=True), abs=0.01)
    assert least("false") - least("true") == pytest.approx(200 * 3.6 * (1 / 50 - 1 / 80), abs=0.02)


ODD = """<SegmentProfile xmlns="urn:x" SP_ID="odd" SP_Length="2000">
<SP_Areas><Tunnel startLocation="1500" startEndQualifier="Starts" tunnelFactor="52"/></SP_Areas><SP_Characteristics>
<StaticSpeedProfile><StaticSpeedProfileStart SSP_Speed="99"/><StaticSpeedProfileChange location="0" SSP_Speed="300"/>
<ATP_System_Identifier>ETCS</ATP_System_Identifier></StaticSpeedProfile>
<StaticSpeedProfile><StaticSpeedProfileStart SSP_Speed="140"/>
<ATP_System_Identifier>ATB</ATP_System_Identifier></StaticSpeedProfile>
<GradientAverage><GradientAverageStart gradientValue="-4" gradientDirection="Downhill"/>
<GradientAverageChange location="500" gradientValue="-406" gradientDirection="Downhill"/>
<GradientAverageChange location="900" gradientValue="3" gradientDirection="Uphill"/></GradientAverage>
<Curves><CurveStart curveRadius="0"/><CurveChange location="700" curveRadius="800"/></Curves>
</SP_Characteristics></SegmentProfile>"""


def test_what_real_messages_do(tmp_path):
    file = write_message(tmp_path / "sp.xml", parts=[ODD])
    with pytest.warns(sbpc.InputWarning) as caught:
        track = load_track(file)
    assert "-406 ‰ cannot be true" in str(caught[0].message)
    assert "limits for ATB and ETCS" in str(caught[1].message)
    assert (load_track(file, "ETCS").limits, track.limits) == (
        ((0, pytest.approx(300 / 3.6)),),
        ((0, pytest.approx(140 / 3.6)),),
    )
    assert track.gradients == ((0, -0.004), (500, -0.004), (900, 0.003))
    assert (track.curvatures[-1], track.tunnels) == ((700, 1 / 800, 1 / 800), ((1500, 500, 52),))
    assert sbpc.check(file)["format"] == "SFERA 4.00"


def test_a_journey_that_starts_moving_with_planned_times_only(tmp_path):
    references = [reference("a", call(0, 0, stops=False), call(1200, 90, 130)), second(call(2400, 140, stops=False))]
    file = write_message(
        tmp_path / "jp.xml", [one.replace("TP_latest", "TP_PlannedLatest") for one in references], SEGMENTS
    )
    with pytest.warns(sbpc.InputWarning, match="starts on the way, at an assumed 13.3 m/s"):
        plan = planned(file)
    assert plan.trajectory.speed_m_s[0] == 13.3
    assert [leg["arrival_s"] for leg in plan.summary["legs"]] == [90, 300]
    assert planned(file, supplement=10).summary["legs"][1]["arrival_s"] < 250
    assert planned(file, start_speed=8).trajectory.speed_m_s[0] == 8


FEATURES = (
    'trainWeight="391000" trainLength="162" trainMaxSpeed="140" comfortableAcceleration="0.5" '
    'comfortableBraking="-0.6" rolloutCoefficientA="2700" rolloutCoefficientC="10"'
)


def test_train_characteristics(tmp_path):
    def train(features, inner=""):
        part = f'<TrainCharacteristics TC_ID="t"><TC_Features {features}>{inner}</TC_Features></TrainCharacteristics>'
        return load_train(write_message(tmp_path / "tc.xml", parts=[part]))

    with pytest.warns(sbpc.InputWarning) as caught:
        bare = train(FEATURES)
    assert ["read as kg" in str(caught[0].message), "no traction curve" in str(caught[1].message)] == [True, True]
    assert (bare.mass, bare.davis, bare.max_acceleration, bare.max_deceleration) == (391e3, (2700, 0, 10), 0.5, 0.6)
    points = (f'<TractionForceCurveDataPoint speed="{v}" tractionForce="{f}"/>' for v, f in ((0, 2e5), (144, 6e4)))
    curved = train(FEATURES.replace("391000", "391"), f"<TractionForceCurve>{''.join(points)}</TractionForceCurve>")
    assert (curved.mass, curved.traction.at(np.array(20.0))) == (391e3, pytest.approx(1.3e5))
    with pytest.raises(sbpc.InputError, match="the train 't' lacks trainWeight, trainMaxSpeed"):
        train('brakedWeightPercentage="115"')


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<SFERA_G2B_ReplyMessage>", '<!DOCTYPE a [<!ENTITY b "c">]><SFERA_G2B_ReplyMessage>', "declares XML entities"),
        ('SegmentProfile SP_ID="b"', 'SegmentProfile SP_ID="c"', "segment profile 'b' of the journey is missing"),
        ('Reference TP_ID="p3000"', 'Reference TP_ID="p300"', "no timing point 'p300'. Did you mean 'p3000'"),
        ('SP_Length="1200"', 'SP_Length="long"', "SegmentProfile 'a' > SP_Length: must be a number"),
        (stamp(300), "soon", "TP_latestArrivalTime: must be a time"),
        ("StaticSpeedProfile>", "NetworkSpecificProfile>", "have no StaticSpeedProfile"),
        (
            "<SP_Points>",
            '<SP_Points><UnprotectedLevelCrossingStop location="9"/>',
            "LevelCrossingStop '9': this may bear",
        ),
        ("<SP_Characteristics>", "<SP_Characteristics><CurrentLimitation/>", "CurrentLimitation: this may bear"),
        ("departureTime", 'trainHold="true" departureTime', "trainHold: the train is held"),
        ('TP_StopSkipPass="', 'TP_alignment="Rear" TP_StopSkipPass="', "TP_alignment: needs the train's length"),
        ("<JourneyProfile>", '<JourneyProfile JP_Status="Invalid">', "marked Invalid"),
    ],
)
def test_a_bad_message_is_refused_with_its_place(old, new, message, tmp_path):
    file = write_message(tmp_path / "jp.xml", [FIRST, second()], SEGMENTS)
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(sbpc.InputError, match=f"jp.xml.*{message}"):
        planned(file)


def limits_of(folder, inner="", areas="", features="", journey=""):
    """In km/h, by position, of one segment of 3 km with a limit of 100."""
    own = segment("a", {"limits_kmh": [[0, 100]], "gradients_permil": [[0, 0]]}, 0, 3000, (0, 3000))
    own = own.replace("</StaticSpeedProfile>", f"{inner}</StaticSpeedProfile>")
    own = own.replace("</SP_Points>", f"</SP_Points><SP_Areas>{areas}</SP_Areas>")
    train = f'<TrainCharacteristics TC_ID="t"><TC_Features {features}/></TrainCharacteristics>'
    route = reference("a", call(0, departure=0), call(3000, 400), journey)
    return {
        at: round(3.6 * speed)
        for at, speed in load_track(write_message(folder / "m.xml", [route], [own, train])).limits
    }


@pytest.mark.parametrize(
    ("features", "speed"),
    [
        ("", 60),
        ('NC_Train="Passenger_Train" NC_CDTrain="100mm"', 100),
        ('NC_Train="Passenger_Train" NC_CDTrain="165mm"', 130),
        ('NC_Train="Freight_Train_G_Position" NC_CDTrain="165mm"', 60),
    ],
)
def test_the_category_chooses_a_limit_and_else_the_lowest_holds(features, speed, tmp_path):
    specific = (
        '<SpecificSSP V_DIFF="130"><CantDeficiencySSP SSP_NC_CDDIFF="150mm"/></SpecificSSP><SpecificSSP V_DIFF="60" '
        'specific_SSP_Category="Other_SSP_Replaces_CDSSP"><OtherSpecificSSP SSP_NC_DIFF="Freight_Train_G_Position"/>'
    )
    inner = (
        f'<StaticSpeedProfileChange location="900" SSP_Speed="100">{specific}</SpecificSSP></StaticSpeedProfileChange>'
    )
    assert list(limits_of(tmp_path, inner, features=features).values())[-1] == speed


def test_axle_loads_signals_and_the_journey_lower_a_limit(tmp_path):
    bridge = '<AxleLoadSpeedProfile startLocation="500" endLocation="600" axleLoadCategory="C2" newSpeedLevel="40"/>'
    for load, limits in (("", {500: 40, 600: 100}), ("C2", {500: 40, 600: 100}), ("B2", {})):
        assert limits_of(tmp_path, areas=bridge, features=f'axleLoadCategory="{load}"') == {0: 100} | limits
    signal = (
        '<TemporarySignalConstraints><Signal_ID location="700"/><SignalApplication>'
        '<EndSignalApplication location="950"/></SignalApplication>'
        '<SignalInformation><MaxSpeed speed="30"/></SignalInformation></TemporarySignalConstraints>'
    )
    slower = '<TrainCharacteristicsRef TC_ID="t" location="0" trainMaxSpeed="70"/>'
    assert limits_of(tmp_path, journey=signal + slower) == {0: 70, 700: 30, 950: 70}


def test_a_segment_is_known_by_its_zone_and_its_version(tmp_path):
    def marked(text, zone, version):
        return text.replace('">', f'" SP_VersionMajor="{version}"><SP_Zone><IM_ID>{zone}</IM_ID></SP_Zone>', 1)

    parts = [marked(segment("a", TRACK, 0, end), *mark) for end, mark in ((900, (1, 2)), (800, (1, 1)), (700, (2, 2)))]
    file = write_message(tmp_path / "m.xml", [marked(reference("a"), zone, 2) for zone in (1, 2)], parts)
    assert load_track(file).stops == (0, 1600)
    with pytest.raises(sbpc.InputError, match="asks for version 3 of the segment, and there is only 2, 1"):
        load_track(write_message(file, [marked(reference("a"), 1, 3)], parts))


def test_a_stop_is_moved_by_its_offset_and_its_alignment(tmp_path):
    last = call(2400, 300).replace("TP_Stop", 'TP_alignment="Middle" TP_Stop')
    last = last.replace("</TimingPointC", '<StoppingPointInformation stoppingPointOffset="-30"/></TimingPointC')
    train = '<TrainCharacteristics TC_ID="t"><TC_Features trainLength="160"/></TrainCharacteristics>'
    file = write_message(tmp_path / "m.xml", [FIRST, reference("b", last, backwards=True)], [*SEGMENTS, train])
    assert planned(file).summary["distance_m"] == pytest.approx(2400 - 30 + 80, abs=0.01)


def test_the_weakest_force_curve_holds_unless_the_line_s_voltage_chooses(tmp_path):
    def curve(volts, *forces):
        points = (
            f'<TractionForceCurveDataPoint speed="{v}" tractionForce="{f}"/>'
            for v, f in zip((0, 144), forces, strict=True)
        )
        kind = f'<TFC_TractionType><Electrical voltageValue="{volts}"/></TFC_TractionType>'
        return f"<TractionForceCurve>{''.join(points)}{kind}</TractionForceCurve>"

    features = FEATURES.replace("391000", "391") + ' maximumRegenerativeBraking="2000000"'
    inner = curve(15000, 2e5, 1e5) + curve(1500, 3e5, 0)
    train = f'<TrainCharacteristics TC_ID="t"><TC_Features {features}>{inner}</TC_Features></TrainCharacteristics>'
    with pytest.warns(sbpc.InputWarning, match="nothing chooses among 2 of TractionForceCurve"):
        weakest = load_train(write_message(tmp_path / "m.xml", parts=[train]))
    assert weakest.traction.at(np.array([0, 20, 40])) == pytest.approx([2e5, 1.5e5, 0])
    assert weakest.electric_braking.at(np.array(25.0)) == pytest.approx(2e6 / 25, rel=0.003)
    wire = '<RatedVoltage><RatedVoltageStart voltageValue="1500"/><RatedVoltageChange location="900" voltageValue="0"/>'
    wired = SEGMENTS[0].replace("</SP_Char", f"{wire}</RatedVoltage></SP_Char")
    file = write_message(tmp_path / "m.xml", parts=[wired, train])
    assert (load_train(file).traction.forces[0], load_track(file).unwired) == (3e5, ((900, 300),))


def driven(folder, at, *references, seconds=380):
    """An ideal train on the level, whose controller gets an update at one time. Its speed and place at each second."""
    level = TRACK | {"gradients_permil": [[0, 0]]}
    parts = [segment("a", level, 0, 1200, POINTS), segment("b", level, 1200, 3000, POINTS, backwards=True)]
    file, rows, x, v = write_message(folder / "jp.xml", [FIRST, second()], parts), [], 0.0, 0.0
    with sbpc.Controller(track=file, journey=file, train=IDEAL, **QUICK) as controller:
        for k in range(seconds):
            if k == at:
                controller.update(journey=write_message(folder / "update.xml", references))
            u = controller.step(x, v).input
            moving = 1.0 if v + u >= 0 else v / -u
            x, v = x + moving * (v + u * moving / 2), max(v + u, 0.0)
            rows.append((x, v))
    return np.array(rows).T


@pytest.mark.parametrize("at", [further(50), further(120), 150])
def test_a_running_controller_takes_a_new_time_and_a_new_limit(at, tmp_path):
    x, v = driven(tmp_path, at, second(restriction(200, 400, 30), due=285))
    assert x[-1] == pytest.approx(3000, abs=0.5)
    assert 281 <= np.flatnonzero(v)[-1] <= 285
    assert 3.6 * v[(x > 2600) & (x < 2800)].max() <= 30.5


@pytest.mark.parametrize(
    ("stage", "at"), [("shared_times", 50), ("Timetable.leg_problem", 50), ("Timetable.leg_problem", 120)]
)
def test_a_refused_update_leaves_the_earlier_journey_in_force(stage, at, tmp_path, monkeypatch):
    usual, update = driven(tmp_path, -1), sbpc.Controller.update

    def refuse(*_, **__):
        raise sbpc.NoPlanError("no room")

    def refused(controller, journey):
        with monkeypatch.context() as patch:
            patch.setattr(f"sbpc_pyomo.journey.controller.{stage}", refuse)
            with pytest.raises(sbpc.NoPlanError, match="no room"):
                update(controller, journey=journey)

    monkeypatch.setattr(sbpc.Controller, "update", refused)
    assert np.array_equal(driven(tmp_path, at, second(restriction(200, 400, 30), due=285)), usual)


def test_an_update_can_skip_a_stop_or_hold_the_train_there(tmp_path):
    through = call(1200, stops=False)
    x, v = driven(
        tmp_path,
        30,
        reference("a", call(0, departure=0), through),
        reference("b", through, call(3000, 250), backwards=True),
    )
    assert v[(x > 1100) & (x < 1300)].min() > 8
    assert (x[-1], np.flatnonzero(v)[-1]) == (pytest.approx(3000, abs=0.5), pytest.approx(248, abs=2))
    x, v = driven(tmp_path, 120, reference("b", call(1200, 110, 170), call(3000, 340), backwards=True))
    assert np.flatnonzero(x > 1201)[0] == pytest.approx(171, abs=1)
    assert np.flatnonzero(v)[-1] == pytest.approx(338, abs=2)
    with pytest.raises(sbpc.InputError, match=r"update.xml.*not on the rest of the journey's route"):
        driven(tmp_path, 1, reference("elsewhere"))
