"""The dual arcs of the necessary conditions, and the data that they are measured against."""
