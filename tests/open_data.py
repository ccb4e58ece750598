"""Writes a track as a GTFS feed, an OpenStreetMap file, a raster and a SFERA message."""

import itertools
import json
from datetime import UTC, datetime, timedelta
from xml.sax.saxutils import quoteattr

import numpy as np

LATITUDE, LONGITUDE = 50.0, 10.0
NORTH, EAST = 111_229.0, 71_696.0  # metres in a degree there
NOON = datetime(2026, 5, 4, 12, tzinfo=UTC)


def degrees(east, north=0.0):
    return LATITUDE + north / NORTH, LONGITUDE + east / EAST


def ttobench_track(file):
    track = json.loads(file.read_text())
    rows = {
        key: track[name]["values"] for key, name in (("limits_kmh", "speed limits"), ("gradients_permil", "gradients"))
    }
    return rows | {"stops_m": track["stops"]["values"]}


def value_at(rows, place):
    return next((row[1] for row in reversed(rows) if row[0] <= place), rows[0][1])


def write_feed(folder, stops, times, shape=None, **more):
    """`stops` are a name with metres east and north; `times` an arrival and a departure for each."""
    tables = {
        "routes": ["route_id,route_short_name,route_type", "r,S1,2", "b,Bus,3"],
        "trips": ["route_id,trip_id,shape_id", f"r,morning-1,{'s' * bool(shape)}", "b,bus-1,"],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon"],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"],
        "shapes": ["shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence"],
    }
    for at, ((name, *place), (arrival, departure)) in enumerate(zip(stops, times, strict=True)):
        tables["stops"].append('{},"{}",{:.8f},{:.8f}'.format(at, name.replace('"', '""'), *degrees(*place)))
        tables["stop_times"].insert(1, f"morning-1,{arrival},{departure},{at},{5 * at}")
    tables["shapes"] += ["s,{:.8f},{:.8f},{}".format(*degrees(*place), at) for at, place in enumerate(shape or ())]
    folder.mkdir(exist_ok=True)
    for name, rows in (tables | more).items():
        (folder / f"{name}.txt").write_text("\n".join(rows) + "\n")
    return folder


def write_map(file, ways, stations=None):
    """`ways` are pairs of tags and places. Ways that share a place share its node."""
    places = {place: at for at, place in enumerate(dict.fromkeys(p for _, own in ways for p in own), 1)}
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']

    def tagged(tags):
        return "".join(f"<tag k={quoteattr(key)} v={quoteattr(str(value))}/>" for key, value in tags.items())

    for place, number in places.items():
        tags = {"railway": "stop", "name": stations[place]} if place in (stations or {}) else {}
        lines.append('<node id="{}" lat="{:.7f}" lon="{:.7f}">{}</node>'.format(number, *degrees(*place), tagged(tags)))
    for number, (tags, own) in enumerate(ways, 1):
        nodes = "".join(f'<nd ref="{places[place]}"/>' for place in own)
        lines.append(f'<way id="{number}">{nodes}{tagged({"railway": "rail"} | tags)}</way>')
    file.write_text("\n".join([*lines, "</osm>"]))
    return file


def ways_of(track):
    """Due east, with a way for each limit."""
    edges = sorted({-100, *(at for at, _ in track["limits_kmh"]), track["stops_m"][-1] + 100})
    return [
        ({"maxspeed": value_at(track["limits_kmh"], first)}, [(at, 0) for at in (*np.arange(first, last, 200.0), last)])
        for first, last in itertools.pairwise(edges)
    ]


def write_raster(file, height_at, first, last, pixel=30.0, crs="EPSG:4326"):
    """From so many metres east to so many, with heights that depend only on that."""
    import rasterio
    from rasterio.transform import Affine

    east, (north, west) = np.arange(first, last, pixel) + pixel / 2, degrees(first, 10 * pixel)
    transform = Affine(pixel / EAST, 0, west, 0, -pixel / NORTH, north)
    with rasterio.open(file, "w", "GTiff", len(east), 20, 1, crs, transform, "float32", nodata=-9999) as raster:
        raster.write(np.tile(height_at(east), (20, 1)).astype("float32"), 1)
    return file


def heights_of(track):
    along = np.arange(-500.0, track["stops_m"][-1] + 500)
    heights = 200 + np.cumsum([value_at(track["gradients_permil"], at) / 1000 for at in along])
    return lambda east: np.interp(east, along, heights)


def stamp(seconds):
    return f"{NOON + timedelta(seconds=seconds):%FT%TZ}"


def segment(name, track, first, last, points=(), backwards=False):
    """A stretch of a track. `backwards` describes it from its far end."""

    def entries(key):
        edges = sorted({first, last, *(at for at, _ in track[key] if first < at < last)})
        rows = [(last - b if backwards else a - first, value_at(track[key], a)) for a, b in itertools.pairwise(edges)]
        return [("Change" if at else "Start", f' location="{at}"' * bool(at), value) for at, value in sorted(rows)]

    limits = "".join(f'<StaticSpeedProfile{tag}{at} SSP_Speed="{value}"/>' for tag, at, value in entries("limits_kmh"))
    slopes = "".join(
        f'<Gradient{tag}{at} gradientValue="{abs(value)}" '
        f'gradientDirection="{"Up" if (value > 0) != backwards else "Down"}hill"/>'
        for tag, at, value in entries("gradients_permil")
    )
    marks = "".join(
        f'<TimingPoint TP_ID="p{at}" location="{last - at if backwards else at - first}">'
        f'<TP_Name name="km {at / 1000:g}"/></TimingPoint>'
        for at in points
        if first <= at <= last
    )
    return (
        f'<SegmentProfile SP_ID="{name}" SP_Length="{last - first}"><SP_Points>{marks}</SP_Points>'
        f"<SP_Characteristics><StaticSpeedProfile>{limits}</StaticSpeedProfile><Gradient>{slopes}</Gradient>"
        "</SP_Characteristics></SegmentProfile>"
    )


def call(place, arrival=None, departure=None, stops=True, window=None):
    times = f' TP_latestArrivalTime="{stamp(arrival)}"' if arrival is not None else ""
    times += f' arrivalWindow="{window}"' * bool(window)
    leaves = f'<StoppingPointDepartureDetails departureTime="{stamp(departure)}"/>' if departure is not None else ""
    return (
        f'<TimingPointConstraints{times} TP_StopSkipPass="{"Stopping" if stops else "Passing"}_Point">'
        f'<TimingPointReference><TP_ID_Reference TP_ID="p{place}"/></TimingPointReference>'
        f"{leaves}</TimingPointConstraints>"
    )


def reference(name, *constraints, backwards=False, tag="SegmentProfileReference"):
    return (
        f'<{tag} SP_ID="{name}" SP_Direction="{"Reverse" if backwards else "Nominal"}">{"".join(constraints)}</{tag}>'
    )


def write_message(file, references=(), parts=(), version="4.00"):
    journey = f"<JourneyProfile>{''.join(references)}</JourneyProfile>" * bool(references)
    payload = f"<G2B_ReplyPayload>{journey}{''.join(parts)}</G2B_ReplyPayload>"
    file.write_text(
        f'<SFERA_G2B_ReplyMessage><MessageHeader SFERA_version="{version}"/>{payload}</SFERA_G2B_ReplyMessage>'
    )
    return file
