"""Values that are possible, but more likely a slip."""

import re
from collections.abc import Iterator

from ..rail.track import Track
from ..rail.train import GRAVITY, Train

_SHORT_TABLE = 0.98  # of the top speed
_LEAST_ROLLING = 1e-4  # of the weight; steel wheels on rails have 0.5 to 3 ‰
# Parts of words for what the model uses, in English, German and French.
_MODELLED = re.compile(
    "grad|slope|inclin|elev|altit|height|speed|limit|radi|curv|tunnel|force|effort|tracti|brak|power|mass|weight|"
    "resist|davis|effici|steig|neig|gefäll|höhe|geschw|kraft|brems|pente|rampe|vitesse|rayon|frein|neutral|auxil"
)


def sounds_modelled(name: str) -> bool:
    return bool(_MODELLED.search(name.casefold()))


def key_warnings(key: str) -> Iterator[str]:
    if sounds_modelled(key):
        yield f"the key '{key}' is ignored, but looks as if it mattered. Check its name against the format's."


def track_warnings(track: Track) -> Iterator[str]:
    slopes = [abs(slope) for _, slope in track.gradients]
    length, top = track.stops[-1] - track.stops[0], max(limit for _, limit in track.limits)
    if slopes and max(slopes) > 0.07:
        yield f"a gradient of {max(slopes) * 1000:g} ‰ is very steep. Are ‰ values marked as %?"
    if len(set(slopes)) > 3 and max(slopes) < 0.003:
        yield f"no gradient is above {max(slopes) * 1000:g} ‰. Are % values marked as ‰?"
    if length < 100:
        yield f"the line is only {length:g} m long. Are km values marked as m?"
    if top > 115:
        yield f"a limit of {top * 3.6:.0f} km/h is very high. Are km/h values marked as m/s?"


def train_warnings(train: Train) -> Iterator[str]:
    pull, brake = (max(table.forces) / train.mass for table in (train.traction, train.braking))
    resistance = train.davis[0] + train.max_speed * (train.davis[1] + train.max_speed * train.davis[2])
    if train.mass < 3e3:
        yield f"a mass of {train.mass:g} kg is very light. Are tonnes marked as kg?"
    elif train.mass > 2e7:
        yield f"a mass of {train.mass / 1e3:,.0f} t is very heavy. Are kg marked as tonnes?"
    elif pull > 4:
        yield f"traction gives {pull:.1f} m/s², more than wheels can grip. Are N or daN marked as kN?"
    elif pull < (0.15 if train.mass < 6e5 else 0.03):
        yield f"traction gives only {pull:.2g} m/s². Are daN or kN marked as N?"
    elif brake < 0.15:
        yield f"the brakes give only {brake:.2g} m/s². Are daN or kN marked as N?"
    elif not 3e-4 < resistance / (train.mass * GRAVITY) < 0.06:
        share = 1000 * resistance / (train.mass * GRAVITY)
        yield f"resistance at top speed is {share:.2g} ‰ of the weight. Check the units of its coefficients."
    elif train.davis[0] < _LEAST_ROLLING * train.mass * GRAVITY:
        share = 1000 * train.davis[0] / (train.mass * GRAVITY)
        yield f"the rolling resistance, Davis A, is only {share:.2g} ‰ of the weight. Is it in kN where N are meant?"
    if train.max_speed > 115:
        yield f"a top speed of {train.max_speed * 3.6:.0f} km/h is very high. Are km/h marked as m/s?"
    yield from _short_tables(train)


def _short_tables(train: Train) -> Iterator[str]:
    for name, table in (("traction", train.traction), ("electric braking", train.electric_braking)):
        end, force = table.speeds[-1], table.forces[-1]
        if 0 < end < _SHORT_TABLE * train.max_speed and force > 0:
            yield (
                f"the {name} table ends at {end * 3.6:.0f} km/h, and its {force / 1e3:g} kN are held up to the top "
                f"speed of {train.max_speed * 3.6:.0f} km/h, where {force * end / 1e6:.1f} MW become "
                f"{force * train.max_speed / 1e6:.1f} MW. Add rows up to that speed."
            )
