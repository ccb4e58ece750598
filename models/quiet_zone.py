"""A quiet zone beside a hospital is passed either slowly or without traction. The solver chooses which.

sbpc solve metro --time 105 --model models/quiet_zone.py
"""

from pyomo.gdp import Disjunction

import sbpc_pyomo as sbpc

MIDDLE_M, HALF_LENGTH_M = 120, 60
SLOW_M_S = 30 / 3.6
IDLE_M_S2 = 0.02  # so little traction makes no noise


def inside(m, k):
    """Near 1 in the zone and near 0 outside it. A solver needs it smooth."""
    return 1 / (1 + ((m.position[k] - MIDDLE_M) / HALF_LENGTH_M) ** 8)


def slowly_or_coasting(m):
    slowly = [inside(m, k) * m.speed[k] <= SLOW_M_S for k in m.steps]
    coasting = [inside(m, k) * m.traction[k] <= IDLE_M_S2 for k in m.steps]
    return [slowly, coasting]


abstract = sbpc.abstract_model()
abstract.quiet_zone = Disjunction(rule=slowly_or_coasting)
