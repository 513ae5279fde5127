"""What this installation has of PETSc and MPI, and a way to try it on two ranks."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from .._errors import SolverError
from .engine import asked_engine, has_other_ranks, uses_petsc
from .kernel import HOW_TO_BUILD, kernels
from .runtime import HOW_TO_INSTALL, missing_packages, mpi, petsc

_PATIENCE_SECONDS = 90

# Open MPI 4 and 5 refuse root, and more ranks than cores, until told.
_PERMISSIONS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def expects_petsc() -> bool:
    """False where it is no fault that SciPy does the work."""
    if asked := asked_engine():
        return asked == "petsc"
    return has_other_ranks() or not missing_packages()


def describe_engine() -> str:
    if uses_petsc():
        return "PETSc"
    if asked_engine():
        return "SciPy, on one rank, since PCPT_ENGINE=scipy"
    if not (missing := missing_packages()):
        return "SciPy, on one rank, since PETSc does not start"
    return (
        f"SciPy, on one rank, since {' and '.join(missing)} cannot be found. Only several ranks "
        f"and PETSc's options need more. {HOW_TO_INSTALL}"
    )


def describe_mpi() -> str:
    library = mpi().Get_library_version().strip("\0").splitlines()[0].split(",")[0]
    return f"{' '.join(library.split())}, by mpi4py {sys.modules['mpi4py'].__version__}"


def describe_petsc() -> str:
    PETSc = petsc()
    version = ".".join(map(str, PETSc.Sys.getVersion()))
    bits = 8 * np.dtype(PETSc.IntType).itemsize
    return f"{version}, {bits}-bit indices ({Path(PETSc.__file__).parent.parent})"


def describe_kernel() -> str:
    if (library := kernels()) is None:
        return f"not built, so solves on grids are several times slower. {HOW_TO_BUILD}"
    return f"built; this processor takes {library.vector_width()} numbers at a time"


def launcher() -> str:
    """That of this Python's environment, or else the first on PATH."""
    places = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    found = shutil.which("mpirun", path=places) or shutil.which("mpiexec", path=places)
    if found is None:
        raise SolverError(
            "There is no mpirun or mpiexec on PATH. Install that of mpi4py's MPI, or start "
            "`pcpt doctor` with your cluster's launcher."
        )
    return found


def run_on_two_ranks(*python_arguments: str) -> str:
    """What Python printed."""
    command = [launcher(), "-n", "2", sys.executable, *python_arguments]
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=_PERMISSIONS | dict(os.environ),
    ) as job:
        try:
            printed, complaints = job.communicate(timeout=_PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            raise SolverError(f"{command[0]} did not end in {_PATIENCE_SECONDS} s.") from None
        finally:
            job.terminate()  # the launcher then ends its ranks
    if job.returncode:
        raise SolverError(f"{command[0]} failed:\n{(complaints or printed).strip()}")
    return printed
