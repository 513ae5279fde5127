#!/bin/bash
# An example for Slurm: sbatch scripts/cluster.sbatch. Submit it again to resume.
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --time=08:00:00
#SBATCH --signal=TERM@300

# Load your cluster's petsc4py module here.
. .venv/bin/activate
srun pcpt uvm-multi --cells 2048 --steps 2000 --controls 2 --checkpoint uvm.checkpoint --json
