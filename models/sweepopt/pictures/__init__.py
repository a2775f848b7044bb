"""Figures, the animation and the report page."""
