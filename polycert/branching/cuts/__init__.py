"""Cuts: valid rows that the relaxation gets only when its solution breaks them. Each family has one file."""
