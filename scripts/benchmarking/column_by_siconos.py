"""The column of balls by Siconos's Moreau–Jean steps. It runs in the Python that has Siconos.

It reads the case as JSON, and prints the final heights and the seconds of its steps.
"""

import json
import sys
import time

import numpy as np
import siconos.kernel as sk


def simulate(heights: list[float], g: float, restitution: float, end: float, steps: int) -> dict:
    system, law = sk.NonSmoothDynamicalSystem(0, end), sk.NewtonImpactNSL(restitution)
    balls: list[sk.LagrangianLinearTIDS] = []
    for height in heights:
        ball = sk.LagrangianLinearTIDS([height], [0.0], np.eye(1))
        ball.setFExtPtr([-g])
        system.insertDynamicalSystem(ball)
        gap = sk.LagrangianLinearTIR(np.array([[-1.0, 1.0]] if balls else [[1.0]]))
        system.link(sk.Interaction(law, gap), *balls[-1:], ball)
        balls.append(ball)
    grid = sk.TimeDiscretisation(0, end / steps)
    stepper = sk.TimeStepping(system, grid, sk.MoreauJeanOSI(0.5), sk.LCP())
    began = time.perf_counter()
    for _ in range(steps):
        stepper.computeOneStep()
        stepper.nextStep()
    return {"seconds": time.perf_counter() - began, "heights": [ball.q()[0] for ball in balls]}


if __name__ == "__main__":
    print(json.dumps(simulate(**json.load(sys.stdin))))
