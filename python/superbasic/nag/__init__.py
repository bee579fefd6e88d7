"""The calling conventions of four routines of the NAG Library, on superbasic's solvers.

Each function takes its routine's input arguments, with their names, order and 1-based indices. It
changes none of them, and returns the output arguments and `ifail` as a named tuple. `options` is a
list of option lines, a text of such lines, or a dict. superbasic is independent of NAG.
"""

from ._dense import e04nf
from ._nonlinear import e04vh
from ._sparse import e04nk, e04nq

__all__ = ["e04nf", "e04nk", "e04nq", "e04vh"]
