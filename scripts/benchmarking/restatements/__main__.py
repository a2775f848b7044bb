"""Solve one draw, and print its figures: python -m benchmarking.restatements NAME SEED"""

import json
import sys
import time

from benchmarking.restatements.draws import restated, solved

draw = restated(sys.argv[1], int(sys.argv[2]))
began = time.process_time()
status, error = solved(draw, 60)
print(json.dumps([status, error, time.process_time() - began]))
