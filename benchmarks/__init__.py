"""Runs superbasic beside its peers on public problem sets: `python -m benchmarks --help`."""

import os

# Before NumPy loads. Idle BLAS threads spin, and the processor time of a solve would include them.
os.environ.update({f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "RAYON")})
