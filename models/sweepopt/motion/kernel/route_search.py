# ruff: noqa
# mypy: ignore-errors
from sweepopt.motion.kernel import *

begin_field, extend_field, look_up, first_goals = start_field, grow_field, find_routes, find_goals
