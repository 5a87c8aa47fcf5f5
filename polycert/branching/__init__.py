"""Proofs by cases: branch and bound, with an exact leaf for every box that is closed or cut off."""
