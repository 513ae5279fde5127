"""The only room that touches PETSc or MPI."""
