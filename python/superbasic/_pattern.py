"""Pickled problems from `Pattern.program` may name this module."""

from ._base.pattern import _Remainder as _Remainder
