"""Solve one problem, and print its figures: python -m benchmarking.nosbench NAME"""

import json
import sys

import sweepopt
from benchmarking.nosbench.problems import PROBLEMS

result = sweepopt.solve(PROBLEMS[sys.argv[1]](), time_limit=60)
print(json.dumps([result.status, result.cost, result.summary["violation"]]))
