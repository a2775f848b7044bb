"""The names that summary.json gives to the stages."""

from sweepopt.optimize.stages import Stage


def test_a_descent_adds_to_the_name_of_a_stage_once():
    kept = {Stage.SHOOTING, Stage.UNNAMED, Stage.CONTROL}
    for stage in Stage:
        has_descended = stage in kept or stage.endswith(", then polish")
        assert stage.polished == (stage if has_descended else f"{stage}, then polish")
