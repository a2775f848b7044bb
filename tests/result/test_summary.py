"""The remarks that follow from a summary's figures."""

import pytest

from sweepopt.result.building.summary import finished_summary


@pytest.mark.parametrize(
    ("other_steps", "rounded", "said"),
    [(2.0, 2.001, ""), (2.0, 3.0, "four digits moves the cost by 50%"), (2.2, 3.0, "10.00%")],
)
def test_a_large_spread_comes_with_its_cause(other_steps, rounded, said):
    trials = {"300 steps": other_steps, "controls rounded to 4 digits": rounded}
    facts = {"status": "optimal", "cost": 2.0, "replay_variations": trials}
    notes = finished_summary(facts, size=2.0)["notes"]
    assert len(notes) == bool(said) and said in "".join(notes)
