"""What a crowd brings to the strategy: guesses, steps, recipes, and its rules of evaluation."""
