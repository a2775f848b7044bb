"""Many solves at once: comparisons and studies."""
