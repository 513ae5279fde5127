"""Pictures of the value, the policy and the stopping region."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._arrays import Floats, Mask
from .._errors import FileError
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .archive import FilePath, replacing
from .components import policy_components
from .history import Frame
from .views import View, view_of

_MOST_LABELS = 10
_MOST_POLICY_PANELS = 5
_STOP_COLOUR = "0.8"


@dataclass(frozen=True)
class _Field:
    """Numbers at the nodes. With `labels`, they are places in that list."""

    title: str
    nodal: Floats
    labels: tuple[str, ...] = ()


def plot_solution(
    mesh: Grid | Mesh, frame: Frame, controls: tuple[Any, ...], t: float, path: FilePath | None
) -> Any:
    figure = _figure_of(mesh, frame, controls, t, to_show=path is None)
    if path is not None:
        write_figure(figure, path)
    return figure


def plot_picture(
    mesh: Grid | Mesh, frame: Frame, controls: tuple[Any, ...], t: float, file: BinaryIO
) -> None:
    """Writes a small PNG, and leaves pyplot alone."""
    _figure_of(mesh, frame, controls, t, to_show=False).savefig(file, format="png", dpi=80)


def _figure_of(
    mesh: Grid | Mesh, frame: Frame, controls: tuple[Any, ...], t: float, to_show: bool
) -> Any:
    count = 1 + len(_policy_fields(frame, controls))
    columns = 2 if count == 4 else min(count, 3)
    figure = _new_figure((4.4 * columns, 3.7 * math.ceil(count / columns)), to_show)
    draw_solution(figure, mesh, frame, controls, f"t = {t:g}", columns=columns)
    return figure


def draw_solution(
    figure: Any,
    mesh: Grid | Mesh,
    frame: Frame,
    controls: tuple[Any, ...],
    title: str,
    *,
    columns: int | None = None,
    names: tuple[str, ...] = (),
) -> None:
    """Fills a figure or subfigure. `names` are those of the control's components."""
    view = view_of(mesh)
    fields = [_Field("value", frame.values), *_policy_fields(frame, controls, names)]
    if frame.voids is not None:
        fields = [replace(f, nodal=np.where(frame.voids, np.nan, f.nodal)) for f in fields]
    columns = columns or len(fields)
    draw = _draw_line if mesh.dimension == 1 else _draw_plane
    for place, field in enumerate(fields, start=1):
        panel = figure.add_subplot(math.ceil(len(fields) / columns), columns, place)
        draw(panel, view, field, frame.stopped)
        view.frame(panel)
        panel.set_title(field.title)
    held = [f"x{axis} = {at:.4g}" for axis, at in enumerate(view.held, start=2)]
    figure.suptitle(", ".join([title, *held]))
    if frame.stopped[view.nodes[view.nodes >= 0]].any():
        from matplotlib.patches import Patch

        key = Patch(facecolor=_STOP_COLOUR, edgecolor="0.4", label="stop")
        figure.axes[0].legend(handles=[key], loc="upper right", framealpha=1.0)


def _new_figure(size: tuple[float, float], to_show: bool) -> Any:
    """pyplot holds on to its figures, so it is used only where there may be a show()."""
    if to_show:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained")
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def write_figure(figure: Any, path: FilePath) -> None:
    formats, suffix = figure.canvas.get_supported_filetypes(), Path(path).suffix[1:].lower()
    if suffix not in formats:
        raise FileError(f"{path} must end in a picture's format, such as .png, .pdf or .svg.")
    with replacing(path) as partial:
        figure.savefig(partial, format=suffix, dpi=120)


def _policy_fields(
    frame: Frame, controls: tuple[Any, ...], names: tuple[str, ...] = ()
) -> list[_Field]:
    """The policy where the process goes on, leaving out what no control changes."""
    if len(controls) == 1:
        return []
    choices, blank = frame.choices, np.where(frame.stopped, np.nan, 0.0)
    components = policy_components(controls)
    if names:
        components = dict(zip(names, components.values(), strict=True))
    if frame.policy is not None:
        return [_Field(k, row + blank) for k, row in zip(components, frame.policy, strict=True)]
    varying = {name: column for name, column in components.items() if np.ptp(column) > 0}
    if not 0 < len(varying) <= _MOST_POLICY_PANELS:
        if len(controls) > _MOST_LABELS:
            return [_Field("policy, by its place in the controls", choices + blank)]
        return [_Field("policy", choices + blank, tuple(map(_label, controls)))]
    fields = []
    for name, column in varying.items():
        levels, places = np.unique(column, return_inverse=True)
        if len(levels) > _MOST_LABELS:
            fields.append(_Field(name, column[choices] + blank))
        else:
            fields.append(_Field(name, places[choices] + blank, tuple(f"{v:.4g}" for v in levels)))
    return fields


def _label(control: Any) -> str:
    text = " ".join(getattr(control, "__name__", str(control)).split())
    return (textwrap.wrap(text, 24) or [""])[0].replace("$", r"\$")


def _draw_line(panel: Any, view: View, field: _Field, stopped: Mask) -> None:
    (x,), style = view.axes, "steps-mid" if field.labels else "default"
    panel.plot(x, field.nodal[view.nodes], drawstyle=style)
    if field.labels:
        panel.set_yticks(range(len(field.labels)), field.labels)
        panel.set_ylim(-0.5, len(field.labels) - 0.5)
    panel.fill_between(
        x, 0, 1, where=stopped[view.nodes], color=_STOP_COLOUR, lw=0,
        transform=panel.get_xaxis_transform(),
    )  # fmt: skip


def _draw_plane(panel: Any, view: View, field: _Field, stopped: Mask) -> None:
    from matplotlib import colormaps, colors

    style: dict[str, Any] = {}
    if count := len(field.labels):
        norm = colors.Normalize(-0.5, count - 0.5)
        style = {"cmap": colors.ListedColormap(colormaps["plasma"](np.linspace(0.1, 0.9, count)))}
        style["norm"] = norm
    bar = panel.figure.colorbar(view.paint(panel, field.nodal, **style), ax=panel)
    if count:
        bar.set_ticks(range(count), labels=field.labels)
    if stopped.any():
        grey = colors.ListedColormap([_STOP_COLOUR])
        opacity = 0.55 if field.title == "value" else 1.0
        view.paint(panel, np.where(stopped, 1.0, np.nan), cmap=grey, alpha=opacity)
