"""A large NLP is solved where it can be abandoned in the middle of an iteration."""

import os
import signal
from multiprocessing.connection import Connection

import casadi
import numpy as np
import psutil
import pytest

from sweepopt.collocation.ipopt import embedded
from sweepopt.collocation.ipopt.choice import choose_solver
from sweepopt.collocation.ipopt.nlp import Nlp
from sweepopt.runtime import Budget

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def large():
    """Σ exp(x) with Σ x ≥ n, so x = 1, and the row's multiplier is −e."""
    n = embedded._LARGE
    x, bounds = casadi.SX.sym("x", n), np.tile([-9.0, 9.0], (n, 1))
    f, limits = casadi.sum1(casadi.exp(x)), np.array([[n, np.inf]])
    return Nlp(x, f, casadi.sum1(x), np.full(n, 4.0), bounds, limits, np.ones(n, bool))


def solved(budget, **options):
    nlp = large()
    return choose_solver("embedded").prepare(nlp, budget)(nlp.start(), options)


def after_two_iterations(monkeypatch, happen):
    usual, parent = embedded._Watch.eval_buffer, os.getpid()

    def watch(self, *buffers):
        if self.iterations == 3 and os.getpid() != parent:
            happen()
        return usual(self, *buffers)

    monkeypatch.setattr(embedded._Watch, "eval_buffer", watch)


def test_under_a_time_limit_a_large_nlp_has_the_same_answer():
    found = solved(Budget(1000))
    assert found.outcome == "solved" and found.iterations == solved(Budget()).iterations
    assert found.x == pytest.approx(1) and found.row_duals == pytest.approx(-np.e)


def test_an_endless_iteration_is_abandoned_for_the_last_iterate(monkeypatch):
    expected, budget = solved(Budget(), max_iter=2), Budget(1000)
    receive, before = Connection.recv, children()

    def received(connection):
        """The time is up once the last report has come."""
        message = receive(connection)
        if message[1].iterations == 2:
            budget.deadline = 0.0
        return message

    monkeypatch.setattr(Connection, "recv", received)
    after_two_iterations(monkeypatch, signal.pause)
    found = solved(budget)
    assert (found.outcome, found.iterations, budget.status) == ("stopped", 2, "time_limit")
    assert found.x == pytest.approx(expected.x) and 1.1 < found.x[0] < 3.9
    assert found.row_duals == pytest.approx(expected.row_duals) and children() == before


def children():
    return {child.pid for child in psutil.Process().children()}


def test_a_solve_that_the_system_kills_has_failed(monkeypatch):
    after_two_iterations(monkeypatch, lambda: os.kill(os.getpid(), signal.SIGKILL))
    found = solved(Budget(1000))
    assert found.outcome == "failed" and "died" in found.message
