"""``solve`` and ``simulate``: from the arguments to the Result."""
