"""IPOPT, embedded or as an executable. Both solve the same ``Nlp``."""
