"""Solve one draw, and print its status and its error: python -m benchmarking.families NAME SEED"""

import json
import math
import sys

import sweepopt
from benchmarking.families import draw

model, best = draw(sys.argv[1], int(sys.argv[2]))
try:
    result = sweepopt.solve(model, time_limit=60)
    print(json.dumps([result.status, math.nan if result.cost is None else result.cost / best - 1]))
except sweepopt.InputError as refusal:
    print(json.dumps([f"refused: {refusal}"[:90], math.nan]))
