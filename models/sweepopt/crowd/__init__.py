"""The planar crowd: its data, model, closed forms, simulator and shooting."""
