"""The compiled part of the motion. Python takes records, constants and ``entries`` from here.

``_compiled.pyx`` includes the files in one module, so a name may be defined only once. It also
lists the constants that Python may take.
``memory/arrays.py`` says what they are written with.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING

from sweepopt.errors import SweepoptError
from sweepopt.motion.kernel.building import KERNEL, digest


class StaleKernel(SweepoptError, ImportError):
    pass


def _check_build() -> None:
    mend = f"Build it with: pip install --no-deps -e {KERNEL.parents[3]}"
    try:
        built = import_module("sweepopt.motion.kernel._compiled").DIGEST
    except ModuleNotFoundError:
        raise StaleKernel(f"the kernel has not been built for this Python. {mend}") from None
    if built != digest():
        raise StaleKernel(f"the files in {KERNEL} have changed since it was built. {mend}")


if TYPE_CHECKING or os.environ.get("SWEEPOPT_UNCOMPILED"):  # for a debugger
    from sweepopt.motion.kernel.entries import *
    from sweepopt.motion.kernel.formulas.program import *
    from sweepopt.motion.kernel.formulas.signals import *
    from sweepopt.motion.kernel.implicit.impacts import *
    from sweepopt.motion.kernel.implicit.step import *
    from sweepopt.motion.kernel.memory.log import *
    from sweepopt.motion.kernel.routing.lookup import *
    from sweepopt.motion.kernel.routing.search import *
    from sweepopt.motion.kernel.stepping.bodies import *
    from sweepopt.motion.kernel.stepping.floor import *
    from sweepopt.motion.kernel.stepping.footing import *
    from sweepopt.motion.kernel.stepping.neighbours import *
    from sweepopt.motion.kernel.stepping.records import *
else:
    _check_build()
    from sweepopt.motion.kernel._compiled import *
