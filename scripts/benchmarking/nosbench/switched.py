"""The problems whose right-hand side switches, stated once for sweepopt and for nosnoc."""

import math
from dataclasses import replace
from typing import Any

from benchmarking.field import FIELD, Filippov


def _racing(x: Any, u: Any, s: Any, lib: Any) -> list:
    """Stewart and Anitescu's car, whose tyres resist a skid with a force of up to 4.

    NOSBENCH has this force with the other sign, under which the motion is not unique.
    """
    sine, cosine, grip = lib.sin(x[4]), lib.cos(x[4]), -4 * s[0]
    turning = u[1] * (cosine * x[2] + sine * x[3])
    return [x[2], x[3], u[0] * cosine - grip * sine, u[0] * sine + grip * cosine, turning]


def _tanks(x: Any, u: Any, s: Any, lib: Any) -> list:
    """Baumrucker and Biegler's cascade: a tank presses back once its level passes 0.5.

    NOSBENCH has −0.5 there, which no level reaches. Each valve is 0.75 + u.
    """
    between = [
        ((1 + s[k]) * lib.sqrt(x[k] - x[k + 1] + 0.5) + (1 - s[k]) * lib.sqrt(x[k])) / 2
        for k in range(2)
    ]
    flows = [0.1 * (0.75 + u[k]) * head for k, head in enumerate([1, *between, lib.sqrt(x[2])])]
    return [flows[k] - flows[k + 1] for k in range(3)]


SWITCHED = {
    "cart_pole": FIELD["cart_pole"],  # CPWF
    "motor": replace(FIELD["motor"], stages=(30, 3)),  # MWFOCP
    "motor_time": replace(  # MFTOPT
        FIELD["motor"], horizon=0.09, running=lambda x, u: 0, stages=(30, 3), quickest=(0.01, 1)
    ),
    "sliding": replace(  # SMOCP, with the drift itself as the control
        FIELD["sliding"],
        start=[2 * math.pi / 3, math.pi / 3],
        limits=[2, 2],
        rates=lambda x, u, s, lib: [u[0] - s[0], u[1] - s[1]],
        running=lambda x, u: u[0] ** 2 + u[1] ** 2,
        stages=(37, 3),
    ),
    "turbo": Filippov(  # CARTIM; the least time is 40/3
        [0, 0],
        1,
        [5],
        lambda x, u, s, lib: [x[1], (2 + s[0]) * u[0]],
        lambda x, lib: [x[1] - 10],
        lambda x, u: 0,
        (35, 3),
        target=[200, 0],
        bounds={1: (-20, 20)},
        quickest=(0.1, 100),
    ),
    "schumacher": Filippov(  # SCHUMI, through the chicane with the least effort
        [0] * 5,
        5,
        [2, 2],
        _racing,
        lambda x, lib: [lib.cos(x[4]) * x[3] - lib.sin(x[4]) * x[2]],
        lambda x, u: u[0] ** 2 + u[1] ** 2,
        (50, 2),
        target=[3 * math.pi, 4],
        path=lambda x, lib: [(-0.5, x[1] - 2 - 2 * lib.tanh(x[0] - 1.5 * math.pi), 0.5)],
    ),
    "tanks": Filippov(  # TNKCSC
        [0.1] * 3,
        100,
        [0.5] * 4,
        _tanks,
        lambda x, lib: [x[1] - 0.5, x[2] - 0.5],
        lambda x, u: sum((x[k] - 0.75) ** 2 for k in range(3)),
        (100, 2),
        bounds=dict.fromkeys(range(3), (1e-3, math.inf)),
    ),
}
