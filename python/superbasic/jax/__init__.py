"""Solves as JAX functions, and problems whose sparse derivatives JAX works out.

It needs the extra `jax`. The solves run on the host in double precision, and their derivatives are
those of the optimality conditions on the final active set.
"""

from .._extras import extra as _extra

with _extra("jax", python=(3, 11)):
    from ._nonlinear import program, solve_nlp
    from ._quadratic import solve_qp

__all__ = ["program", "solve_nlp", "solve_qp"]
