"""On-off and stepped controls: relax them, round in time, and optimise the switching times."""
