"""IPOPT, embedded or as an executable. Both read the same NL file from Pyomo."""
