"""The look-alikes of SciPy's routines."""

# Results that were pickled without SciPy name this class here.
from .result import _Fields as _Fields
