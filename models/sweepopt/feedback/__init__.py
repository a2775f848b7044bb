"""Plan again from each measured state, and run that loop against a simulated plant."""
