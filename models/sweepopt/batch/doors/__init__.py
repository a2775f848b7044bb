"""What closing each exit does, and where one more should go."""
