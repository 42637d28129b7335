"""What a launcher says of this process in the environment, which is known without starting MPI."""

import os

SEPARATE = "BIOHEAT_SEPARATE_TASKS"
THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")  # which BLAS reads as it loads
_MPI_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
# Only srun sets this. SLURM_NTASKS is the size of the allocation, which a batch script's serial commands see too.
_STEP_SIZE = "SLURM_STEP_NUM_TASKS"


def tasks() -> tuple[int, str]:
    """Return how many processes were started together with this one, and the variable that says so."""
    # An mpiexec in a Slurm job comes first: the step is then that of its daemons. And `srun --pty` starts one shell.
    for names in (_MPI_SIZES, () if "SLURM_PTY_PORT" in os.environ else (_STEP_SIZE,)):
        if counts := [(int(os.environ[name]), name) for name in names if os.environ.get(name, "").isdecimal()]:
            return min(counts)
    return 1, ""


def mismatch(size: int) -> str | None:
    """Return a message if the launcher's tasks have not joined into one MPI job of this size."""
    count, variable = tasks()
    if size >= count or os.environ.get(SEPARATE) == "1":
        return None
    remedy = "give srun the --mpi option that suits that MPI, or use" if variable == _STEP_SIZE else "use"
    return (
        f"the launcher started {count} tasks ({variable}), but MPI sees {size}, so each would solve the whole case. "
        f"The launcher does not belong to DOLFINx's MPI: {remedy} the environment's own mpiexec, as -n does. "
        f"If each task is meant to run its own case, set {SEPARATE}=1"
    )
