"""The paper's three examples: what it prints, against what sweepopt computes."""

from pathlib import Path

import pandas as pd

import sweepopt

DATA = Path(__file__).parent.parent / "data"
PAPER = {1: "a = 3.12, 1.56; J = 45.9", 2: "a = 3.36, 1.68; contact 0.72", 3: "a = 1.65, 2.8"}


def show(case: str, result: sweepopt.Result, paper: str = "") -> None:
    a = result.controls.groupby("id")["a"]
    constant = (a.max() - a.min()).max() < 1e-3
    controls = "{:.4f}, {:.4f}".format(*a.mean()) if constant else "vary in time"
    contact = "none" if result.contacts.empty else f"{result.contacts['t_start'].min():.4f}"
    check = sweepopt.verify(result)
    verdict = "globally optimal" if check.globally_optimal else "pass" if check.passed else "fail"
    print(f"{case:29}{result.cost:9.4f}  {controls:16}{contact:9}{verdict:18}{paper}".rstrip())


def main() -> None:
    print(f"{'case':29}{'cost':>9}  {'controls':16}{'contact':9}{'verify':18}paper")
    for number in (1, 2):
        show(f"Example {number}", sweepopt.solve(DATA / f"example{number}.csv"), PAPER[number])
    scenario = sweepopt.read_scenario(DATA / "example3.csv")
    printed = DATA / "example3_printed_controls.csv"
    show("Example 3, printed controls", sweepopt.simulate(scenario, printed), PAPER[3])
    a = sweepopt.two_participants(scenario).controls
    ansatz = pd.DataFrame({"id": scenario.ids, "t_start": 0, "t_end": scenario.horizon, "a": a})
    show("Example 3, repaired ansatz", sweepopt.simulate(scenario, ansatz))
    show("Example 3, constant controls", sweepopt.solve(scenario, controls="constant"))
    show("Example 3, free controls", sweepopt.solve(scenario))


if __name__ == "__main__":
    main()
