"""The planar crowd: its data, model, closed forms, routes and recipes."""
