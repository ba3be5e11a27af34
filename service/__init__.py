"""Viager. These modules are internal: the public interface is HTTP, the command line and the settings."""

import ctypes
import os
import platform
import sys

# Work is spread over processes. A threaded BLAS would fight them for cores, may not survive a fork, and can change
# the last bit of a sum. This must run before NumPy loads.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

# Each block of paths allocates and frees a few megabytes. By default glibc hands them back to the kernel, and faulting
# them in again takes a third of a valuation's time.
if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
    _M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
    ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 48 << 20)
    ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 16 << 20)
