"""Easy problems with exact answers, each written in many equivalent ways."""
