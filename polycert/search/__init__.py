"""The stages of a search, the plans that order them, and the one loop that runs them."""
