"""Prices under uncertain volatility: `mpirun -n 8 python scripts/uvm.py`. See --help."""

import sys

from pcpt_petsc._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["uvm", *sys.argv[1:]]))
