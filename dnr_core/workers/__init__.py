"""Running jobs in other processes: on this machine, or on a Dask cluster."""

# Our matrices are small, so BLAS threads only take cores from the workers and the power flow.
# These must be in a process's environment before it imports NumPy.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
