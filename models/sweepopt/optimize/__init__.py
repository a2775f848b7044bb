"""The strategy: a recipe of steps proposes plans, a judge replays them, and the best one wins."""
