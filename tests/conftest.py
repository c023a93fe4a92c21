import os

# The tests run a process a core. Threads inside BLAS would only fight them for it.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
