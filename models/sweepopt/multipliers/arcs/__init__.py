"""The dual arcs of the paper's optimality conditions."""
