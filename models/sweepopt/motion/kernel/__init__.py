"""The compiled part of the motion, in the subset of ``native.language``."""
