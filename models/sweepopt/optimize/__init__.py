"""The strategy: the steps of a recipe propose plans, and the best replay is the answer."""
