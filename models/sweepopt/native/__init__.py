"""Turns a small subset of Python into machine code, with LLVM from the llvmlite wheel.

It knows nothing of sweepopt. Numba takes most of a minute over the same loops, which a newcomer
would spend waiting for the first solve. ``language.py`` says what the subset holds.
"""
