"""The one entry point."""

from __future__ import annotations

import contextlib
import functools
import signal
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from ._errors import ProblemError, warn
from ._linalg.audit import auditing
from ._linalg.engine import one_at_a_time
from ._linalg.options import options_in_force, solver_options
from ._linalg.ranks import ranks_of
from ._linalg.signals import deferring
from ._planning.fingerprint import fingerprint_of_call, require_same_call
from ._planning.limits import check_size
from ._planning.methods import check_combination, risk_of_adi
from ._planning.old_fingerprint import old_fingerprint
from ._planning.request import Request
from ._problem.problem import Problem, Quantity
from ._progress import shown_unless_given
from ._refinement.given_size import warn_of_undeclared_sides
from ._refinement.tolerance import solve_to_tolerance
from ._run import Runner
from ._solution.archive import FilePath
from ._solution.checkpoint import Checkpoint, Store
from ._solution.range_ends import range_notes
from ._solution.regions import NOT_MET
from ._solution.solution import Solution


@one_at_a_time()
def solve(
    problem: Problem,
    *,
    tol: float | None = None,
    rtol: float | None = None,
    at: Any = None,
    budget: float = 300.0,
    cells: Any = None,
    steps: int | None = None,
    controls: int | None = None,
    method: str | None = None,
    stepping: str | None = None,
    grading: float | None = None,
    smooth: bool | None = None,
    upwinding: str | None = None,
    operator: str = "stencils",
    meshes: Any = None,
    transfer: str | None = None,
    reference: Any = None,
    interpolation: str | None = None,
    switching_cost: float = 0.0,
    keep: Any = None,
    carry: Mapping[str, Quantity] | None = None,
    solver: str | None = None,
    batch: bool = True,
    petsc_options: Mapping[str, Any] | None = None,
    start: Solution | None = None,
    layout: str | None = None,
    comm: Any = None,
    checkpoint: FilePath | Checkpoint | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Solution:
    """Solves at a given size (`cells`, `steps`), or to a tolerance (`tol`, `at`).

    All ranks of `comm` call it with the same arguments, and all get the solution or raise.

    Args:
        tol: Refine and extrapolate until the estimated error is below this, or raise
            ToleranceError. `cells` and `steps`, if given, are then the coarsest level.
        rtol: The same, relative to the value at each point. With `tol` too, the looser holds.
        at: Where `tol` must hold: one number or array a coordinate. Default: across the domain.
        budget: The most work for `tol`, in seconds of one core by a fixed cost model. The solve
            also gives up before the clock shows twice this.
        cells: Cells on each axis of a Box: one number, or one an axis.
        steps: Time steps.
        controls: Intervals into which an Interval, or each side of a ControlBox, is cut.
        method: "pcpt" (the default at a given size), "direct" for policy iteration, "explicit" or
            "adi".
        stepping: "euler"; or, second order and not monotone, "bdf2" with "direct" and "rk" with
            "explicit".
        grading: Steps end at horizon·(1 − (k/steps)^grading). Default: 2 for "bdf2", "rk", and
            "adi" with an obstacle; else 1.
        smooth: Average the terminal data around each node of a grid. Default: only with `tol`.
        upwinding: Where central drift is not monotone, go "full"y one-sided (the default in 1D
            at a given size) or add the "least" diffusion. "limited" takes that back where the
            values are smooth: second order, and not monotone.
        operator: On unstructured meshes, positive "stencils" or lumped finite "elements".
        meshes: "shared", "turned", or a Box or mesh for each control, as a list or a function.
        transfer: Between meshes, "direct"ly or through the "reference" mesh.
        reference: The Box or mesh that serves as the reference. Default: the domain.
        interpolation: "linear", limited "cubic" (quadratic on unstructured meshes) or "pchip".
        switching_cost: The c ≥ 0 of the switching system.
        keep: Times to keep beside 0 and the horizon: a list, a number of intervals, or "all".
        carry: Named Quantity objects; their solutions are in `solution.carried`.
        solver: "lu", "krylov" or "split" by direction. Default: by size.
        batch: False turns the fast paths off: each control has a Mat and a KSP of its own.
        petsc_options: Options for the KSP, such as {"ksp_type": "gmres"}.
        start: An earlier Solution for a stationary solve to start from.
        layout: Divide the ranks over "controls" or "rows", or use one: "serial".
        comm: An MPI communicator. Default: all ranks, or inside `spread` the case's.
        checkpoint: A file to save progress to, and to resume from.
        progress: Called on the first rank with (steps done, steps in all). Default: a line on a
            terminal or in a notebook, after a few seconds.
    """
    request = Request(
        cells=cells,
        steps=steps,
        controls=controls,
        method=method,
        stepping=stepping,
        grading=grading,
        smooth=smooth,
        upwinding=upwinding,
        operator=operator,
        meshes=meshes,
        transfer=transfer,
        reference=reference,
        interpolation=interpolation,
        switching_cost=switching_cost,
        keep=keep,
        carry=carry or {},
        solver=solver,
        batch=batch,
        petsc_options=petsc_options,
        start=start,
        layout=layout,
        progress=progress,
    )
    ranks = ranks_of(comm)
    deferred = [signal.SIGINT] if checkpoint or ranks.size > 1 else []
    deferred += [signal.SIGTERM] * bool(checkpoint)
    with deferring(*deferred), ranks.together(), contextlib.ExitStack() as stack:
        ranks.start_petsc()
        if not isinstance(problem, Problem):
            raise ProblemError(f"solve takes a Problem, not {type(problem).__name__}.")
        request.check()
        request = replace(request, petsc_options=options_in_force(petsc_options))
        check_combination(problem, request)
        refines = tol is not None or rtol is not None
        if at is not None and not refines:
            raise ProblemError("at= says where tol= must hold. Pass tol= too, or leave at= out.")
        check_size(problem, request, budget if refines else None, ranks)
        goal = {"tol": tol, "rtol": rtol, "at": None if isinstance(at, Iterator) else at}
        others = {"budget": budget, "checkpoint": checkpoint is not None}
        require_same_call(problem, request, goal | others, ranks)
        if method == "adi" and ranks.rank == 0 and (risk := risk_of_adi(problem)):
            warn(risk)
        store = None
        if checkpoint is not None:
            named = checkpoint if isinstance(checkpoint, Checkpoint) else Checkpoint(checkpoint)
            store = Store(named, ranks, one_solve=not refines)
            old = functools.partial(
                old_fingerprint, problem, request, tol, at, *filter(None, [rtol])
            )
            stack.enter_context(store.opened(fingerprint_of_call(problem, request, goal), old))
        runner = Runner(ranks, store)
        with (
            solver_options(request.petsc_options, ranks),
            auditing(request.petsc_options, ranks, corrects=refines) as audit,
            shown_unless_given(progress) as shown,
        ):
            request = replace(request, progress=shown)
            if refines:
                solution = solve_to_tolerance(problem, request, tol, rtol, at, budget, runner)
            else:
                solution = runner.run(runner.plan(problem, request))
        solution = replace(solution, notes=solution.notes + audit.notes)
        if not refines:
            warn_of_undeclared_sides(problem, request, solution, runner)
            notes = solution.notes + range_notes(problem.controls, solution)
            solution = replace(solution, notes=notes)
        if store:
            solution = replace(solution, notes=solution.notes + store.reuse_notes())
        for note in solution.notes if ranks.rank == 0 else ():
            if note.endswith(NOT_MET):
                warn(f"{note}. If it lies in the domain, widen it or use more cells.")
        return solution
