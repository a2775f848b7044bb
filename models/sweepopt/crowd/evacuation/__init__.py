"""Evacuations: placing people, sampling runs, and planning who goes where and when."""
