"""The cost's slopes in Params and right-hand sides, and the loading of an answer."""
