"""From a replayed plan to the tables and the summary of a Result, and back."""
