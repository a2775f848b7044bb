"""A problem has one answer, in whichever habits it is written."""

import numpy as np
import pytest
from benchmarking.families import SWITCHING, draw
from benchmarking.restatements.draws import restated, solved
from benchmarking.restatements.problems import PROBLEMS
from benchmarking.restatements.rewriting import REWRITINGS, rewritten
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sweepopt


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_restated_problem_is_right(name):
    status, error = solved(restated(name, 50))
    expected = ("infeasible", None) if error is None else ("optimal", approx(0, abs=1e-3))
    assert (status, error) == expected


@settings(max_examples=4)
@given(st.sampled_from(sorted(SWITCHING)), st.integers(0, 99), st.sets(st.sampled_from(REWRITINGS)))
def test_a_family_keeps_its_answer_in_other_habits(name, seed, habits):
    m, best = draw(name, seed)
    plain_cost = rewritten(m, best, habits, np.random.default_rng(seed))
    result = sweepopt.solve(m)
    assert (result.status, plain_cost(result.cost)) == ("optimal", approx(best, rel=1e-3))
