"""The strategy for an unchanged crowd: search, collocation, polish; the best replay wins."""

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sweepopt import limits
from sweepopt.collocation.grid import Grid, even_grid
from sweepopt.collocation.homotopy import ANCHORED, ROUGH, WARM, Attempt
from sweepopt.collocation.ipopt.choice import Solver
from sweepopt.crowd.bound import ATTAINED, lower_bound
from sweepopt.crowd.closed_form import two_participants
from sweepopt.crowd.controls import Controls
from sweepopt.crowd.dynamics import INTERPRETED_UP_TO, Dynamics
from sweepopt.crowd.replay import near_pairs
from sweepopt.crowd.scenario import Scenario, body_names, normalised
from sweepopt.crowd.shooting import Descent, Shooting, default_length, default_starts
from sweepopt.crowd.starts import as_controls, ignoring_contacts, within_bounds
from sweepopt.errors import InputError
from sweepopt.optimize.crowd_collocation import CrowdCollocation
from sweepopt.optimize.crowd_result import crowd_result
from sweepopt.optimize.judge import Candidate, Judge
from sweepopt.optimize.summary import GRID_AGREEMENT, attempt_facts, failure_note, solve_facts
from sweepopt.result.result import Result
from sweepopt.runtime import Budget, Stopped
from sweepopt.settings import Settings

log = logging.getLogger("sweepopt")

COLLOCATION_UP_TO = 50  # participants, for the method "auto"
RADAU_UP_TO = 4  # beyond, implicit Euler: its NLP is much quicker, and the polish is what counts


class CrowdSolve:
    def __init__(
        self, scenario: Scenario, settings: Settings, solver: Solver, budget: Budget
    ) -> None:
        n = len(scenario)
        # Whoever names a scheme wants to see what that scheme gives.
        self.may_search = settings.method == "auto" and not (settings.scheme or settings.points)
        if settings.method == "auto":
            small = n <= COLLOCATION_UP_TO or settings.detect_switches
            settings = replace(settings, method="collocation" if small else "shooting")
            self.asked_for_ipopt = small and (settings.detect_switches or settings.solver != "auto")
        else:
            self.asked_for_ipopt = settings.method != "shooting"
        if settings.method == "shooting" and settings.detect_switches:
            raise InputError("switch detection needs the method collocation or auto, not shooting")
        self.scenario, self.settings, self.solver, self.budget = scenario, settings, solver, budget
        radau = n <= RADAU_UP_TO or settings.points is not None
        scheme = settings.scheme or ("radau" if radau else "euler")
        self.grid = even_grid([0.0, scenario.horizon], scheme, settings.points, settings.elements)
        _check_size(scenario, self.grid, settings.method)
        self.pieces = (
            self.grid.boundaries[[0, -1]]
            if settings.controls == "constant"
            else self.grid.boundaries
        )
        _check_geometry(scenario)
        scaled, self.unit = normalised(scenario)
        self.first = ignoring_contacts(
            scaled if scenario.heading != "free" else scenario, self.pieces
        )
        self._equip(scaled, compiled=n > INTERPRETED_UP_TO or settings.method == "shooting")
        self.candidates = [Candidate("contacts ignored", self._controls(self.first))]
        self.attempts: list[Attempt] = []
        self.notes: list[str] = []

    def _equip(self, scaled: Scenario, compiled: bool) -> None:
        settings, budget = self.settings, self.budget
        with budget.waiting():
            self.dynamics = Dynamics(scaled, compiled)
        self.judge = Judge(Dynamics(self.scenario, compiled), budget)
        length = default_length(scaled) if settings.starts is None else 1.0
        self.shooting = Shooting(self.dynamics, self.pieces, budget, self.unit**2, length)
        self.collocation = CrowdCollocation(self.dynamics, settings, self.solver, budget)
        self.searches = compiled and settings.method != "plain"
        self.starts = settings.starts or (default_starts(scaled) if self.searches else 1)

    def run(self, earlier: Controls | None = None) -> Result:
        self.judge.reserve_time(self.candidates[0].controls)
        if earlier is not None:
            self.add_start(earlier)
        with suppress(Stopped):
            if self.searches:
                self.search()
            if self.settings.method != "shooting":
                self._collocate()
        return self._result()

    def add_start(self, earlier: Controls) -> None:
        efforts = within_bounds(self.scenario, self.dynamics.efforts(earlier.on(self.pieces)))
        self.candidates.append(Candidate("earlier result", self._controls(efforts)))

    def search(self) -> None:
        log.info(f"shooting from {self.starts} start{'s' * (self.starts > 1)}")
        seed, share = self.settings.seed, 0.4 if self.asked_for_ipopt else 0.65
        found = self.shooting.search(self.first, self.starts, seed, share * self.budget.remaining)
        leaders = found[: max(round(2 * self.shooting.length), self.starts // 4)]
        if self.budget.spent():
            self.candidates.append(self._descended("shooting", found[0]))
            return
        efforts = [descent.efforts for descent in leaders]
        efforts += [self.dynamics.efforts(c.controls.on(self.pieces)) for c in self.candidates[1:]]
        polished = self.shooting.polish(efforts, seed, 1.4 * share * self.budget.remaining)
        self.candidates += [self._descended("shooting", descent) for descent in polished]

    def _collocate(self) -> None:
        self.budget.check()
        if not self.searches:
            self._collocate_alone()
        if self.searches:
            self._collocate_after_search()
        if self.settings.detect_switches:
            self._detect_switches()

    def _collocate_alone(self) -> None:
        """A few discs get the search, and wait for its compiler, only if IPOPT disappoints."""
        for controls in self._small_starts():
            self._ipopt(self.grid, controls, ROUGH)
        if not (self.may_search and self._ipopt_disappoints()):
            self._refine()
        if self.may_search and self._ipopt_disappoints():
            log.info("IPOPT's answer does not survive the replay")
            self._equip(self.dynamics.scenario, compiled=True)
            self.judge.reserve_time(self.candidates[0].controls)
            self.search()

    def _ipopt_disappoints(self) -> bool:
        self.budget.check()
        best, bound = self.judge.best(self.candidates), lower_bound(self.scenario)
        enough = best.cost * (1 + GRID_AGREEMENT) + 1e-12 * self.unit**2
        proved = bound is not None and best.cost <= bound * (1 + ATTAINED)
        solved = [c for c in self.candidates if c.costates is not None and c.cost <= enough]
        return not proved and not any(
            (c.cost_grid or 0.0) >= 0.95 * c.cost - 1e-12 * self.unit**2 for c in solved
        )

    def _collocate_after_search(self) -> None:
        self.budget.check()
        start = self.judge.best(self.candidates)
        log.info(f"best cost so far {start.cost:.6g}")
        found = self._ipopt(self.grid, start.controls, ANCHORED)
        if found is not None and not self.budget.spent():
            # IPOPT's optimum leans on its grid; a pass on fine grids takes that out.
            efforts = self.dynamics.efforts(found.controls.on(self.pieces))
            polished = self.shooting.polish([efforts], self.settings.seed, self.budget.remaining)
            self.candidates.append(self._descended("collocation, then polish", polished[0]))

    def _detect_switches(self) -> None:
        solved = [candidate for candidate in self.candidates if candidate.costates is not None]
        if solved:
            start = self.judge.best(solved)
            if self._ipopt(self.grid, start.controls, WARM, switches=True) is None:
                self.notes.append("Switch detection did not converge; the grid is the even one.")
                self.attempts.pop()
            else:
                self.candidates = [c for c in self.candidates if c not in solved]

    def _small_starts(self) -> list[Controls]:
        if self.settings.method == "plain":
            return [self.candidates[0].controls]
        with suppress(InputError):  # most scenarios have no closed form
            a = (
                np.zeros_like(self.first)
                + np.array(two_participants(self.scenario).controls)[:, None]
            )
            self.candidates.append(
                Candidate("closed form", self._controls(within_bounds(self.scenario, a)))
            )
        starts = [self.judge.best(self.candidates).controls]
        rng, size = np.random.default_rng(self.settings.seed), np.sqrt(np.mean(self.first**2))
        for _ in range(self.starts - 1):
            begin, end = rng.normal(size=(2, *self.first.shape[1:]))
            ramp = np.linspace(begin, end, len(self.first))
            starts.append(
                self._controls(within_bounds(self.scenario, self.first + 0.3 * size * ramp))
            )
        return starts

    def _refine(self) -> None:
        """Halve the elements while the grid and the replay disagree, unless the user chose them."""
        for _ in range(
            2 if self.settings.elements is None and self.settings.method != "plain" else 0
        ):
            best, last = self.judge.best(self.candidates), self.candidates[-1]
            if (
                best.cost_grid is not None
                and abs(best.cost_grid - best.cost) <= GRID_AGREEMENT * best.cost
            ):
                return
            if last.cost_grid is not None and max(last.cost, best.cost) <= 1e-12 * self.unit**2:
                return
            grid = self.grid
            self.grid = even_grid(
                [0.0, self.scenario.horizon], grid.scheme, grid.points, 2 * grid.elements
            )
            self._ipopt(self.grid, best.controls, WARM)

    def _ipopt(
        self, grid: Grid, start: Controls, epsilons: tuple[float, ...], switches: bool = False
    ) -> Candidate | None:
        task = "finding the switches" if switches else f"{grid.scheme}, {grid.elements} elements"
        log.info(f"collocation: {task}")
        found = self.collocation.solve(grid, start, epsilons, switches)
        self.attempts.append(found.attempt)
        a = np.clip(found.controls.a, self.scenario.a_min, self.scenario.a_max)
        controls, cost = replace(found.controls, a=a), found.attempt.solution.cost * self.unit**2
        if found.attempt.outcome != "solved":
            if np.isfinite(a).all():
                self.candidates.append(Candidate("unfinished collocation", controls, cost))
            return None
        self.candidates.append(Candidate("collocation", controls, cost, found.costates * self.unit))
        return self.candidates[-1]

    def _controls(self, efforts: np.ndarray) -> Controls:
        return as_controls(self.scenario, self.pieces, efforts)

    def _descended(self, stage: str, descent: Descent) -> Candidate:
        cost = descent.cost * self.unit**2 if np.isfinite(descent.cost) else None
        return Candidate(stage, self._controls(descent.efforts), cost)

    def _result(self) -> Result:
        log.info("replaying the controls")
        chosen = self.judge.best(self.candidates)
        motion, variations = self.judge.final(chosen)
        solved = [attempt for attempt in self.attempts if attempt.outcome == "solved"]
        if self.budget.status is not None:
            status = self.budget.status
        elif solved and chosen.cost_grid is not None:
            status = "optimal"
        elif solved or not self.attempts or (self.searches and not self.asked_for_ipopt):
            status = "feasible"
        else:
            status = "not_converged"
        if self.attempts and not solved and self.budget.status is None:
            self.notes.append(failure_note(self.attempts[-1]))
        stages: dict[str, float] = {}
        for candidate in self.candidates:
            stages[candidate.stage] = min(stages.get(candidate.stage, np.inf), candidate.cost)
        facts = solve_facts(replace(self.settings, starts=self.starts), self.grid, self.solver)
        facts |= attempt_facts(self.attempts)
        facts |= {"status": status, "cost_grid": chosen.cost_grid, "stage": chosen.stage}
        facts |= {"stages": stages, "notes": self.notes}
        return crowd_result(self.judge, chosen, motion, variations, facts)


def _check_size(scenario: Scenario, grid: Grid, method: str) -> None:
    n, fewer = len(scenario), "Use fewer elements."
    limits.require_at_most(n * grid.elements, limits.UNKNOWN_CONTROLS, "unknown controls", fewer)
    if method != "shooting":
        pairs = n * (n - 1) // 2 + n * len(scenario.walls) if method == "plain" else 3 * n
        limits.require_at_most(
            (5 * n + 2 * pairs) * grid.elements * grid.points,
            limits.MODEL_SIZE,
            "variables for IPOPT",
            "Use fewer elements, or the method shooting.",
        )


def _check_geometry(scenario: Scenario) -> None:
    pairs, gaps = near_pairs(scenario, scenario.start, -1e-7 * scenario.radius.min())
    if len(pairs):
        names = body_names(scenario)
        i, j = pairs[gaps.argmin()]
        raise InputError(
            f"the start is outside the set: {names[i]} and {names[j]} overlap by {-gaps.min():.6g}"
        )
    if len(scenario.walls) and scenario.heading != "free":
        from sweepopt.crowd.routes.wayfinding import shortest_paths

        try:
            shortest_paths(scenario)
        except InputError as error:
            log.warning(str(error))
