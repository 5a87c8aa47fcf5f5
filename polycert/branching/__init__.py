"""Proofs by cases: spatial branch and bound, with an exact leaf for every box that is closed or cut off.

tree_search.py       runs branch and bound within a budget, with local searches for the incumbent
branch_and_bound.py  the nodes: tighten, relax, branch; rule.py chooses the variable and the place
linearization.py     McCormick and RLT rows; triangles.py adds cuts; linear.py solves the LP on one box
semidefinite.py      a moment relaxation on one box
tightening.py        bound tightening, by propagation and by optimization
leaves.py, tree.py   exact leaves from inexact multipliers, and the certificate of the tree so far
univariate/          exact root isolation, for problems in one variable
"""
