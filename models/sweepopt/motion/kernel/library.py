"""The entry points that are compiled."""

from sweepopt.motion.kernel.geometry import find_near, measure_frames
from sweepopt.motion.kernel.implicit import march, march_back
from sweepopt.motion.kernel.program import tabulate
from sweepopt.motion.kernel.sweep import sweep
from sweepopt.motion.kernel.sweep_adjoint import sweep_back
from sweepopt.native.library import Library

compiled = Library(
    "simulator", tabulate, sweep, sweep_back, march, march_back, find_near, measure_frames
)
