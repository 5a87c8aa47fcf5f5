"""A problem at each of its stages: as written (Model), expanded (Formula), and with numbers (Instance, Program)."""
