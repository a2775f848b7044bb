"""Arrays and records that Python and compiled code share."""
