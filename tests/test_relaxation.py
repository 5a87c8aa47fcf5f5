from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq, fmpq_poly
from known import chain, problem

from polycert import Problem
from polycert.certificate.writer import to_data
from polycert.exact.ideal import Ideal
from polycert.exact.linear import Preimage
from polycert.exact.polynomials import ONE, accumulate, combine, multiply
from polycert.limits import Clock
from polycert.reductions.implied_bounds import bounding_box
from polycert.reductions.scaling import DenseBlock, ScaledProof, Scaling, SparseBlock
from polycert.results.verifying import verify
from polycert.solvers.choice import solver_named
from polycert.solvers.schur import Schur
from polycert.sos.facial_reduction import AlgebraicPoint, pruned, through
from polycert.sos.rounding.faces import Prover, at_bound
from polycert.sos.sparsity import chordal_cliques
from polycert.sos.structure import dense_structure
from polycert.sos.system import build, to_conic


def program(variables, objective, constraints=()):
    return Problem(variables.split(), objective, constraints).instance().program


def system(own, order, **structure):
    return build(Scaling.identity(own), replace(dense_structure(own, order), **structure), Clock())


def sizes(found):
    return sorted(block.size for block in found.blocks)


def test_facial_reduction_drops_monomials_that_nothing_can_cancel():
    assert sum(sizes(pruned(system(problem("camel").instance().program, 3)))) == 7


def test_facial_reduction_proves_that_motzkin_is_no_sum_of_squares():
    assert pruned(system(problem("motzkin").instance().program, 5)) is None


def test_facial_reduction_finds_a_singular_minor():
    own = chain(6).instance().program
    last, before, *_ = pruned(system(own, 2, cliques=tuple(chordal_cliques(own)))).blocks
    assert {(4, 4): 1, (5,): -1} in last.basis and (last.size, before.size) == (3, 4)


def test_the_face_through_a_rational_or_an_algebraic_minimizer():
    full = system(program("x", "(x^2 + x - 1)^2"), 2)
    root = AlgebraicPoint([fmpq_poly([0, 1])], fmpq_poly([-1, 1, 1]))
    ((square,),) = (block.basis for block in through(full, [root]).blocks)
    assert square[0, 0] == square[0,] == -square[()]
    assert sizes(through(full, [[fmpq(2)]])) == [2]


def test_sign_symmetry_splits_blocks():
    assert sizes(system(program("x y", "x^4 + y^4 - x^2"), 2)) == [1, 1, 1, 3]


def test_binary_variables_shrink_the_basis():
    assert sizes(system(program("x y z", "x*y + z + x", ["x^2 == x", "y^2 == 1", "z^2 == z"]), 3)) == [8]


def test_cliques_of_a_cycle():
    cliques = chordal_cliques(program("a b c d e", "a*b + b*c + c*d + d*e + e*a"))
    assert sorted(map(len, cliques)) == [3, 3, 3]
    for k in range(1, 3):
        assert any(set(cliques[k]) & set().union(*cliques[:k]) <= set(earlier) for earlier in cliques[:k])


def test_cofactors_rebuild_what_reduction_removes():
    own = program("x y z", "x^3*y^2 + z^4", ["x*y == z", "x^2 + y == 1", "y*z == 2"])
    ideal = Ideal(own.equalities, 5)
    removed = accumulate(dict(own.objective), ideal.reduce(own.objective), -1)
    assert removed == combine(
        (1, multiply(t, h)) for t, h in zip(ideal.cofactors(removed), own.equalities, strict=True)
    )


def test_bounds_are_propagated():
    own = program("x y z", "x", ["(x - 1000)^2 + y^2 <= 4", "z >= 0", "z + y <= 1"])
    assert bounding_box(own) == [(998, 1002), (-2, 1), (0, 3)]


def test_preimage_of_dependent_columns():
    columns = [{"a": fmpq(1), "b": fmpq(2)}, {"b": fmpq(1), "c": fmpq(3)}, {"a": fmpq(1), "b": fmpq(3), "c": fmpq(3)}]
    vector, preimage = combine([(2, columns[0]), (5, columns[1])]), Preimage(columns)
    assert combine((x, columns[k]) for k, x in preimage.solve(vector).items()) == vector
    assert len(preimage.rows) == 2 and preimage.solve({"a": fmpq(1)}) is None


@pytest.mark.parametrize("size", [3, 6, 40])
def test_schur_complement_against_kronecker_products(size):
    """Small blocks, a large block, and a sparse matrix."""
    names = [f"x{i}" for i in range(size)]
    own = program(
        " ".join(names), " + ".join(f"{a}^3*{b} + {a}" for a, b in zip(names, names[1:], strict=False)), ["x0 >= x1^2"]
    )
    conic = to_conic(system(own, 2, **({"cliques": tuple(chordal_cliques(own))} if size > 9 else {})))
    random = np.random.default_rng(0)
    x = random.normal(size=conic.starts[-1]) / 20
    roots = {stack.shape[1]: stack + np.eye(stack.shape[1]) for stack in conic.stacks(x)}
    expected = np.zeros((len(conic.f),) * 2)
    for start, root in zip(conic.starts, (r for stack in roots.values() for r in stack), strict=False):
        piece = conic.A[:, start : start + root.size].toarray()
        expected += piece @ np.kron(root @ root.T, root @ root.T) @ piece.T
    schur, right = Schur(conic), random.normal(size=len(conic.f))
    assert schur.is_sparse == (size > 9)
    assert expected @ schur.factor(roots)(right) == pytest.approx(right, abs=1e-8)


@pytest.mark.parametrize("solver", [solver_named("cvxopt"), None], ids=["doubles", "high precision"])
def test_a_face_that_is_no_coordinate_plane(solver):
    own = program("x y", "(x - 2*y)^2*(x^2 + y^2) + (x + y - 1)^2")
    certificate = at_bound(Scaling.identity(own), dense_structure(own, 2), fmpq(-1, 10), Prover(solver, Clock()))
    assert verify(to_data(certificate)).bound * 10 == -1


def test_high_precision_proves_what_doubles_cannot():
    own, bound = program("x", "(x^2 + x - 1)^2*(x^2 + 3)"), fmpq(-1, 10**25)
    certificate = at_bound(Scaling.identity(own), dense_structure(own, 3), bound, Prover(None, Clock()))
    assert verify(to_data(certificate)).bound * 10**25 == -1


@pytest.mark.parametrize("centre", [fmpq(0), fmpq(1, 3)])
@pytest.mark.parametrize("is_dense", [False, True])
def test_a_proof_and_a_point_return_from_scaled_variables(centre, is_dense):
    """With x = centre + u/2, the excess over 5 is 8 * ((1 + u)^2 + u^2 + 3 * (u + 1)) + (u - 1) * equality."""
    u = f"(2*(x - {centre}))"
    objective = f"5 + 8*((1 + {u})^2 + {u}^2 + 3*({u} + 1)) + ({u} - 1)*16*(y - {u})"
    own = program("x y", objective, [f"4*({u} + 1) >= 0", f"16*(y - {u}) == 0"])
    scaling = Scaling.identity(own).moved([centre, fmpq(0)], [fmpq(1, 2), fmpq(1)])
    assert scaling.point_back([fmpq(2), fmpq(3)]) == [centre + 1, 3]
    assert scaling.constraint_units == [4, 16]
    w, t = 8 / scaling.unit, {(0,): 16 / scaling.unit, (): -16 / scaling.unit}
    if is_dense:
        first = DenseBlock((), [(), (0,), (1,)], w, np.array([[0], [1], [0]]), [(w, 0, 1, 1)])
        proof = ScaledProof(1, [t], dense=[first, DenseBlock((0,), [()], 3 * w, np.array([[1]]))])
    else:
        first = SparseBlock((), [ONE, {(0,): fmpq(1)}], [(w, {0: fmpq(1), 1: fmpq(1)}), (w, {1: fmpq(1)})])
        proof = ScaledProof(1, [t], sparse=[first, SparseBlock((0,), [ONE], [(3 * w, {0: fmpq(1)})])])
    assert verify(to_data(scaling.proof_back(proof, fmpq(5), {}))).bound == 5
