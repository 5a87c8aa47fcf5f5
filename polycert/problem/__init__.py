"""What a user states, a problem or a claim, taken through the readers and the defining reductions to a program."""
