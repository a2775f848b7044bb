"""Discretized Pyomo models: solving one as it is written, and writing one."""
