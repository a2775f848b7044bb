"""From a problem to a result: IPOPT, relaxations and the strategy round them."""
