"""What was proved, as values, and its text."""
