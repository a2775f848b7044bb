"""One step to a file. A step proposes plans to the pool, and knows no other step."""
