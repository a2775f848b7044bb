"""Let everyone rush to the nearest exit, on the samples of ``simulate``."""

import logging

import numpy as np
import pandas as pd
from tqdm import tqdm

from sweepopt.crowd.evacuation.samples import sampled
from sweepopt.crowd.scenario import Scenario
from sweepopt.optimize.guesses import given_plan
from sweepopt.optimize.stages import Stage
from sweepopt.tasks.subjects import task_of
from sweepopt.tasks.task import first_guesses

_BAR = "{desc:22} {bar:30} {n}/{total} runs, {remaining} to go"


def progress(stage: str, runs: int) -> tqdm:
    """Return a bar, which is shown wherever progress is logged."""
    hidden = not logging.getLogger("sweepopt").isEnabledFor(logging.INFO)
    return tqdm(desc=stage, total=runs, disable=hidden, bar_format=_BAR, mininterval=0.5)


def rushed(scenario: Scenario, count: int, seed: int) -> pd.DataFrame:
    """Return a row for each sample. The samples depend on the seed, and not on the exits."""
    task = task_of(scenario)
    plan = first_guesses(task, given_plan(task.problem, np.array(task.problem.landmarks)))[
        Stage.RUSH
    ]
    return sampled(
        task.simulator, scenario, {Stage.RUSH: plan}, count, seed, task.simulator.default_steps
    )


def ranking_times(scenario: Scenario, samples: pd.DataFrame) -> np.ndarray:
    """Return the evacuation times. A run that leaves people inside ranks after the horizon."""
    inside = 1 - samples["evacuated"] / len(scenario)
    return samples["evacuation_time"].fillna(scenario.horizon * (1 + inside)).to_numpy(float)
