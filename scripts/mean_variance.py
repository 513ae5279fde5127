"""Mean-variance allocation: `mpirun -n 8 python scripts/mean_variance.py`. See --help."""

import sys

from pcpt_petsc._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["mean-variance", *sys.argv[1:]]))
