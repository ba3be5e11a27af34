"""Viager. These modules are internal: the public interface is HTTP, the command line and the settings."""

import os

# Work is spread over processes. A threaded BLAS would fight them for cores, may not survive a fork, and can change
# the last bit of a sum. This must run before NumPy loads.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
