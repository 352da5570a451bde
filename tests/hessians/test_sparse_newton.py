"""How the sparse Hessian is damped and made convex."""

import attrs
import numpy as np
import scipy.sparse as sp
from pytest import approx

from rsqp.hessians import Site
from rsqp.hessians.sparse_newton import newton
from rsqp.model import Linearisation, Multipliers

NONE = np.zeros(0)


def site_with(room):
    rows = NONE, sp.csr_array((0, 2)), NONE, NONE
    model = Linearisation(np.ones(2), *rows, -np.array(room), np.array(room))
    return Site(model, Multipliers(NONE, np.zeros(2)), np.zeros(2), np.zeros(2))


def after(site, last, entries=(1.0, 1.0)):
    return newton(lambda rows: sp.diags_array(entries, format="csr"), site, 1e-16, 1e16, last)


def test_damping_fades_slowly_after_a_repeated_cut_and_otherwise_with_the_step():
    """Dropped at once, it would bring back the very step that was cut."""
    site = site_with([np.inf, np.inf])
    short = attrs.evolve(site, step=np.full(2, -1e-4))
    cut = attrs.evolve(short, length=0.1)
    once = after(cut, after(site, None))
    assert after(short, once).damping / once.damping == approx(1e-3)
    history = [after(cut, once)]
    for _ in range(5):
        history.append(after(short, history[-1]))
    dampings = np.array([made.damping for made in history])
    assert dampings[1:] / dampings[:-1] == approx([0.25, 0.25, 0.25, 0.25, 1e-3])


def test_a_concave_variable_keeps_less_curvature_between_two_bounds():
    made = after(site_with([1.0, np.inf]), None, entries=(-1.0, -1.0))
    assert made.hessian.matrix.diagonal() == approx([0.02, 0.1])
