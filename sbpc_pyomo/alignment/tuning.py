"""The tuning values by which curves and gradients are found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    chord: float = 100.0  # metres over which the heading is taken. Shorter finds tighter curves, and more noise
    straight_radius: float = 3000.0  # metres: a wider curve resists less than a rise of 0.2 ‰

    shortest_chord: float = 0.6  # of its way along the line, and
    sharpest_turn: float = 2.2  # radians between two chords: beyond either, the train reverses

    # The prior on the vertical alignment. Greater values follow the heights more closely.
    gradient_step: float = 0.003  # the scale of the Laplace prior on a change of gradient
    gradient_change: float = 1e-5  # in a metre: the first guess
    error_length: float = 200.0  # metres over which the error of a height lasts
    least_change: float = 1e-6  # keeps the weights finite where the gradient is constant
    iterations: int = 30
    height_tolerance: float = 0.05  # metres by which the gradient table may leave the fitted heights

    # For an elevation raster, whose noise is judged from its own roughness.
    height_spacing: float = 25.0  # metres
    noise_spacing: float = 75.0
    noise_markup: float = 2.0  # cuttings and embankments are smoother than noise
    least_height_sd: float = 0.05
    step_sds: float = 5.0  # of the noise, from which a change of height is a step in the data,
    least_step: float = 2.0  # and metres


@dataclass(frozen=True)
class Network:
    sample: float = 10.0  # metres between the places at which a line is compared with the network
    corridor: float = 40.0  # metres from a line within which a track may be its own
    widest_angle: float = 0.6  # radians between them
    unlikely_track: float = 15.0  # metres that count against a siding, or the wrong direction
    jump: float = 30.0  # and against a change of track where there is no switch
    sharpest_turn: float = 1.0  # radians at a junction: any more is a reversal
    siding_cost: float = 1.5  # times its length, so that a path keeps out of yards and sidings
    farthest_stop: float = 500.0  # metres from the line
    station_width: float = 80.0  # metres beyond the nearest track within which a stop may be on another,
    offset_cost: float = 3.0  # at so many metres of path for each
    other_kind_cost: float = 2.0  # times its length, for another kind of railway than the train's
    wrong_direction_cost: float = 1.05  # and for a track whose usual direction is the other
    reversal: float = 500.0  # metres of path that count against reversing at a stop
    widest_gap: float = 200.0  # metres between two ends of track that face each other, up to which they are joined,
    gap_cost: float = 10.0  # at so many times that length
    detour: tuple[float, float] = (
        2.0,
        2000.0,
    )  # times the straight way, and metres more: beyond that the map has a gap


@dataclass(frozen=True)
class Shape:
    # Costs, in metres between a stop and the shape.
    detour: float = 0.02  # for each metre by which the way between two stops is longer than the straight one
    backwards: float = 200.0  # for turning against the shape's direction, or back
    stray_points: int = 5  # in a row, that may be left out
    stray_detour: float = 2.0  # times the usual distance between points, that each must add to the way
    least_stray_detour: float = 50.0  # metres
    farthest_point: float = 20_000.0  # metres from every stop, beyond twice the longest leg


TUNING, NETWORK, SHAPE = Tuning(), Network(), Shape()
