"""The files that state a crowd problem."""
