"""The control problems of NOSBENCH, each with one of its parameter sets.

Nurkanović, Pozharskiy and Diehl, "Solving mathematical programs with complementarity constraints
arising in nonsmooth optimal control", arXiv 2312.11022.
"""
