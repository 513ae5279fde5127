"""The quickest way out of a domain, for a swimmer who is pushed about at random.

Without flags: a ring-shaped pool whose outer wall reflects, with a drain in the middle and a
current that flows across it. The expected time is checked by simulating the swimmer.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pcpt_petsc as pcpt
from pcpt_petsc._cli import arguments
from pcpt_petsc._cli.output import save_figure, say
from pcpt_petsc._cli.program import Parser, run_program
from pcpt_petsc.models.escape import escape

POOL = Path(__file__).resolve().parent.parent / "meshes" / "annulus.msh"


def run(args: argparse.Namespace) -> None:
    mesh = pcpt.read_mesh(args.mesh or POOL)
    if mesh.dimension != 2:
        raise pcpt.ProblemError(f"This example takes a 2D mesh, and {args.mesh} is 3D.")
    problem = escape(
        domain=mesh,
        speed=args.speed,
        noise=args.noise,
        exits=args.exits or (None if args.mesh else "inner"),
        current=lambda x: args.current,
    )
    solution = pcpt.solve(problem, controls=args.headings)
    inner = np.delete(mesh.nodes, np.concatenate(list(mesh.boundaries.values())), axis=0)
    x, y = args.start or inner[solution.value(*inner.T).argmax()]
    say(
        f"From ({x:.3f}, {y:.3f}) the least expected time to get out is {solution.value(x, y):.4f}."
    )
    say(f"Head at {np.degrees(solution.policy(x, y)):.0f} degrees from the first axis.\n")
    say(str(pcpt.simulate(problem, solution, x, y, paths=args.paths, steps=40)))
    if args.vtu:
        pcpt.once(lambda: solution.write_vtu(args.vtu))
    save_figure(args.plot, partial(draw, mesh, solution), size=(6.0, 5.0))
    say(f"\nThe picture is in {args.plot}.")


def draw(mesh: pcpt.Mesh, solution: pcpt.Solution, figure: Any) -> None:
    panel = figure.add_subplot(aspect="equal", title="Least expected time, and the best heading")
    times = solution.value(*mesh.nodes.T)
    figure.colorbar(panel.tricontourf(*mesh.nodes.T, mesh.cells, times, levels=14))
    lines = np.linspace(mesh.lower, mesh.upper, 22)[1:-1].T
    x = np.array(np.meshgrid(*lines)).reshape(2, -1)
    x = x[:, mesh.contains(x)]
    x = x[:, solution.value(*x) > 0.05 * times.max()]  # at an exit there is nothing to choose
    angles = solution.policy(*x)
    panel.quiver(*x, np.cos(angles), np.sin(angles), color="white", pivot="middle")


def main() -> int:
    parser = Parser(description=__doc__)
    add = parser.add_argument
    add("--mesh", type=arguments.input_file, metavar="FILE", help="another 2D mesh")
    add("--exits", nargs="+", metavar="NAME", help="the sides that let the swimmer out")
    add("--speed", type=arguments.non_negative, default=1.0, help="the swimmer's (default: 1)")
    add("--noise", type=arguments.positive, default=0.5, help="the pushes' size (default: 0.5)")
    pair: dict[str, Any] = {"type": arguments.finite, "nargs": 2, "metavar": ("X", "Y")}
    add("--current", **pair, default=[0.8, 0.0], help="the water's velocity (default: 0.8 0)")
    add("--start", **pair, help="where the swimmer is (default: the worst place)")
    add("--headings", type=arguments.count, default=24, help="how many to try (default: 24)")
    add("--paths", type=arguments.count, default=2000, help="to simulate (default: 2000)")
    add("--plot", type=arguments.figure_file, default="escape.png", help="(default: escape.png)")
    add("--vtu", type=arguments.output_file, metavar="FILE", help="a file for ParaView")
    return run_program(parser, run)


if __name__ == "__main__":
    sys.exit(main())
