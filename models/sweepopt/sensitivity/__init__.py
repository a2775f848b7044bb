"""How the optimal cost moves with Params and right-hand sides, without solving again."""
