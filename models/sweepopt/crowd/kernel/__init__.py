"""The catching-up simulator's inner loops, in the subset of Python that Numba compiles.

The same source runs interpreted for a few discs, so that they never wait for the compiler.
A contact is a row ``(i, j)`` of ``pairs``; j < 0 is wall −1 − j. Its normal points at disc i,
so that row c of the gap Jacobian G acts as (G v)_c = normal_c · (v_i − v_j).
"""
