"""The `pcpt` command. Each subcommand is a module with HELP, add_arguments and run."""

from __future__ import annotations

import argparse
import importlib
from collections.abc import Sequence

from .._linalg.runtime import split_arguments
from .._version import __version__
from .program import Parser, command_line, run_program

_COMMANDS = {
    "uvm": "price an option or a book under uncertain volatility",
    "uvm-multi": "price an option on several assets under uncertain volatility and correlation",
    "mean-variance": "find a mean-variance investment policy, or the efficient frontier",
    "doctor": "show what is installed, and check it on two ranks",
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(
        prog="pcpt",
        description="Monotone solvers for Hamilton-Jacobi-Bellman equations, on PETSc and MPI.",
    )
    parser.add_argument("--version", action="version", version=f"pcpt {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    parsers = {name: commands.add_parser(name, help=text) for name, text in _COMMANDS.items()}

    own, _ = split_arguments(command_line(argv))
    name = next((word for word in own if word in _COMMANDS), None)
    if name is not None:
        module = importlib.import_module(f".{name.replace('-', '_')}", __package__)
        parsers[name].description = module.HELP
        parsers[name].epilog = "PETSc's options, such as -log_view, are passed on to it."
        module.add_arguments(parsers[name])

    def run(args: argparse.Namespace) -> None:
        module.run(args)

    return run_program(parser, run, argv)
