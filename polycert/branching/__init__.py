"""Proofs by cases: spatial branch and bound, with an exact leaf for every box that is closed or cut off.

tree_search.py       runs branch and bound within a budget; sharing.py hands nodes to other processes
branch_and_bound.py  the nodes: tighten, relax, branch; rule.py and pseudocosts.py choose the variable and the place
linearization.py     McCormick and RLT rows, with quadratics.py and reciprocals.py; linear.py solves the LP on one box
cuts/                the rows that are added where the LP's solution breaks them
semidefinite.py      a moment relaxation on one box, which slacks.py and needle.py prepare
tightening.py        bound tightening by optimization, beside propagation.py and ellipsoids.py
heuristics.py        incumbents, with the local moves of moves.py
duals.py, leaves.py  exact leaves from inexact multipliers; tree.py is the certificate of the tree so far
scenarios/           branching on the first stage, with a small proof for each scenario
univariate/          exact root isolation, for problems in one variable
"""
