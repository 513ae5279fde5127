"""Prices on several assets: `mpirun -n 8 python scripts/uvm_multi.py`. See --help."""

import sys

from pcpt_petsc._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["uvm-multi", *sys.argv[1:]]))
