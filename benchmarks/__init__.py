"""Runs superbasic beside its peers on public problem sets: `python -m benchmarks --help`."""
