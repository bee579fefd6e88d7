"""The `superbasic` command, and the protocol by which AMPL and Pyomo run it."""

from .command import main

__all__ = ["main"]
