"""Problems in one variable, settled exactly by root isolation. `method.py` has the outline."""
