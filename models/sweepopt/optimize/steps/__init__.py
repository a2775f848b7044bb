"""One step to a file. A step proposes plans to the contest, and knows no other step."""
