"""What the user states: expressions, the problem, and the files that hold it."""
