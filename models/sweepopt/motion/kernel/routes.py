# ruff: noqa
from sweepopt.motion.kernel import *
from sweepopt.motion.kernel import tangent_to as tangent
