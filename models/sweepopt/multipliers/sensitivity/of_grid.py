"""The Lagrangian of the NLP that IPOPT solved, with IPOPT's multipliers."""

import math
from dataclasses import replace
from functools import cached_property

import casadi
import numpy as np

from sweepopt.collocation.homotopy import Attempt
from sweepopt.collocation.ipopt.nlp import Iterate, Nlp
from sweepopt.collocation.solution import read_solution
from sweepopt.collocation.transcription import Transcription
from sweepopt.multipliers.sensitivity.lagrangian import Unlike
from sweepopt.problem.definition import Problem


class GridLagrangian:
    step = 1e-6

    def __init__(self, attempt: Attempt) -> None:
        self.attempt, self.problem = attempt, attempt.solution.problem
        self.point_duals = attempt.solution.point_duals
        self.start_duals = attempt.solution.start_duals

    def static_slopes(self, twin: Problem) -> np.ndarray:
        built = self._built(twin)
        if not math.isclose(_plain_value(*built[1:]), self._own_value, rel_tol=1e-9, abs_tol=1e-9):
            raise Unlike
        return read_solution(*built).static_duals

    def value(self, changed: Problem) -> float:
        transcription, nlp, found = self._built(changed)
        pressing = np.where(self._own[1].free, found.bound_duals, 0.0)
        bounds = np.where(pressing > 0, nlp.bounds[:, 1], nlp.bounds[:, 0])
        held = pressing @ np.where(np.isfinite(bounds), found.x - bounds, 0.0)
        return changed.sense * transcription.cost_unit * (_plain_value(nlp, found) + held)

    @cached_property
    def _own(self) -> tuple[Transcription, Nlp]:
        return self._transcribed(self.problem)

    @cached_property
    def _own_value(self) -> float:
        return _plain_value(*self._at_answer(*self._own)[1:])

    def _transcribed(self, problem: Problem) -> tuple[Transcription, Nlp]:
        assert self.attempt.transcribe is not None
        transcription = self.attempt.transcribe(problem)
        return transcription, transcription.builder.finished(transcription.objective)

    def _built(self, problem: Problem) -> tuple[Transcription, Nlp, Iterate]:
        return self._at_answer(*self._transcribed(problem))

    def _at_answer(
        self, transcription: Transcription, nlp: Nlp
    ) -> tuple[Transcription, Nlp, Iterate]:
        (own, own_nlp), found = self._own, self.attempt.iterate
        further = transcription.nodes.statics.places[len(self.problem.statics) :]
        shared, count = np.setdiff1d(np.arange(len(nlp.free)), further), len(own_nlp.free)
        if len(shared) != count or transcription.builder.row_count != own.builder.row_count:
            raise Unlike
        x, bound_duals, free = nlp.bounds[:, 0].copy(), np.zeros(len(nlp.free)), own_nlp.free
        x[shared[free]], bound_duals[shared] = found.x[:count][free], found.bound_duals[:count]
        row_duals = found.row_duals[transcription.builder.kept]
        return transcription, nlp, replace(found, x=x, row_duals=row_duals, bound_duals=bound_duals)


def _plain_value(nlp: Nlp, found: Iterate) -> float:
    """Return the NLP's Lagrangian without the terms of the bounds. The rows' bounds are all 0."""
    f, g = casadi.Function("values", [nlp.x], [nlp.f, nlp.g])(found.x)
    return float(f) + float(found.row_duals @ g.full().ravel())
