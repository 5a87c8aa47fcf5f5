"""The language of models and claims: typed nodes, their parser and printer, and one handler for each function."""
