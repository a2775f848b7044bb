"""Turn a crowd or any other model into a task, and choose the recipe that solves it."""
