"""Pictures of the value, the policy, the stopping region and the moves."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._arrays import Floats, Mask
from .._errors import FileError
from .._mesh.grid import Grid
from .._mesh.simplices import Mesh
from .archive import FilePath, replacing
from .components import policy_components, short_label
from .destinations import destinations
from .history import Frame, States
from .views import View, view_of

_MOST_LABELS = 10
_MOST_POLICY_PANELS = 5
_MOST_ROWS = 4
_MOST_ARROWS = 60
_STOP_COLOUR, _ACT_COLOUR = "0.8", "tab:red"
_DESTINATION = "destination"


@dataclass(frozen=True)
class _Field:
    """Numbers at the nodes. With `labels`, they are places in that list."""

    title: str
    nodal: Floats
    labels: tuple[str, ...] = ()


def plot_solution(
    mesh: Grid | Mesh, states: States, controls: tuple[Any, ...], t: float, path: FilePath | None
) -> Any:
    figure = _figure_of(mesh, states, controls, t, to_show=path is None)
    if path is not None:
        write_figure(figure, path)
    return figure


def plot_picture(
    mesh: Grid | Mesh, states: States, controls: tuple[Any, ...], t: float, file: BinaryIO
) -> None:
    """Writes a small PNG, and leaves pyplot alone."""
    _figure_of(mesh, states, controls, t, to_show=False).savefig(file, format="png", dpi=80)


def _figure_of(
    mesh: Grid | Mesh, states: States, controls: tuple[Any, ...], t: float, to_show: bool
) -> Any:
    """Markov regimes are curves in 1D. Otherwise each has a row; of many, only some are shown."""
    count, title = len(_fields(mesh, states[0][1], controls)), f"t = {t:g}"
    if len(states) > 1 and mesh.dimension > 1:
        shown = np.linspace(0, len(states) - 1, min(len(states), _MOST_ROWS)).round().astype(int)
        figure = _new_figure((4.4 * count, 3.7 * len(shown)), to_show)
        for row, number in zip(figure.subfigures(len(shown)), shown, strict=True):
            name, frame = states[number]
            place = f" ({number + 1} of {len(states)})" * (len(shown) < len(states))
            draw_solution(row, mesh, frame, controls, f"{title}, {_plain(name)}{place}")
        return figure
    columns = 2 if count == 4 else min(count, 3)
    figure = _new_figure((4.4 * columns, 3.7 * math.ceil(count / columns)), to_show)
    if len(states) > 1:
        _draw_regimes(figure, mesh, states, controls, columns)
        figure.suptitle(title)
    else:
        draw_solution(figure, mesh, states[0][1], controls, title, columns=columns)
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
    view, fields = view_of(mesh), _fields(mesh, frame, controls, names)
    panels = _panels(figure, len(fields), columns or len(fields))
    draw = _draw_line if mesh.dimension == 1 else _draw_plane
    for panel, field in zip(panels, fields, strict=True):
        draw(panel, view, field, frame.stopped)
        view.frame(panel)
        panel.set_title(field.title)
    held = [f"x{axis} = {at:.4g}" for axis, at in enumerate(view.held, start=2)]
    figure.suptitle(", ".join([title, *held]))
    shown, keys = view.nodes[view.nodes >= 0], []
    if frame.stopped[shown].any():
        keys.append(_key("stop", _STOP_COLOUR))
    if frame.moves is not None and frame.moves[shown].any():
        _draw_moves(panels[0], view, mesh, frame)
        keys.append(_key("act", (_ACT_COLOUR, 0.3)))
    if keys:
        panels[0].legend(handles=keys, loc="upper right", framealpha=1.0)


def _draw_regimes(
    figure: Any, mesh: Grid | Mesh, states: States, controls: tuple[Any, ...], columns: int
) -> None:
    """A curve each. The value is dotted where the process stops, and thick where it is moved."""
    from matplotlib import colormaps

    view, each = view_of(mesh), [_fields(mesh, frame, controls) for _, frame in states]
    panels, many, keys = _panels(figure, len(each[0]), columns), len(states) > _MOST_LABELS, {}
    for number, ((name, frame), fields) in enumerate(zip(states, each, strict=True)):
        colour = colormaps["viridis"](number / (len(states) - 1)) if many else f"C{number}"
        for panel, field in zip(panels, fields, strict=True):
            line = _draw_curve(panel, view, field, color=colour)
            view.frame(panel)
            panel.set_title(field.title)
        if not many or number in (0, len(states) // 2, len(states) - 1):
            keys[number] = line, _plain(name)
        acts = np.zeros(mesh.size, dtype=bool) if frame.moves is None else frame.moves != 0
        marks: list[Any] = [("stop", frame.stopped, {"ls": ":"}), ("act", acts, {"alpha": 0.35})]
        for mark, (word, where, style) in enumerate(marks, len(states)):
            if where[view.nodes].any():
                part = _Field(word, np.where(where, fields[0].nodal, np.nan))
                keys[mark] = _draw_curve(panels[0], view, part, color=colour, lw=5, **style), word
    panels[0].legend(*zip(*(keys[k] for k in sorted(keys)), strict=True), fontsize="small")


def _draw_moves(panel: Any, view: View, mesh: Grid | Mesh, frame: Frame) -> None:
    """Shades where the controller acts. On a plane, arrows from some nodes show where to."""
    from matplotlib.colors import ListedColormap

    assert frame.moves is not None
    acts = frame.moves != 0
    if mesh.dimension == 1:
        _shade(panel, view, acts, color=_ACT_COLOUR, alpha=0.3)
        return
    view.paint(panel, np.where(acts, 1.0, np.nan), cmap=ListedColormap([_ACT_COLOUR]), alpha=0.3)
    nodes = np.intersect1d(view.nodes, np.flatnonzero(acts))
    x = mesh.points(np.random.default_rng(0).permutation(nodes)[:_MOST_ARROWS])
    ends = destinations(mesh, frame, x)
    style = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.004}
    panel.quiver(*x[:2], *(ends - x)[:2], **style)


def _panels(figure: Any, count: int, columns: int) -> list[Any]:
    return [figure.add_subplot(math.ceil(count / columns), columns, k + 1) for k in range(count)]


def _key(label: str, colour: Any) -> Any:
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch

    face = to_rgba(*colour) if isinstance(colour, tuple) else colour
    return Patch(facecolor=face, edgecolor="0.4", label=label)


def _fields(
    mesh: Grid | Mesh, frame: Frame, controls: tuple[Any, ...], names: tuple[str, ...] = ()
) -> list[_Field]:
    fields = [_Field("value", frame.values), *_policy_fields(frame, controls, names)]
    if frame.moves is not None and mesh.dimension == 1:
        ends = destinations(mesh, frame, mesh.points())[0]
        fields.append(_Field(_DESTINATION, np.where(frame.moves != 0, ends, np.nan)))
    if frame.voids is not None:
        fields = [replace(f, nodal=np.where(frame.voids, np.nan, f.nodal)) for f in fields]
    return fields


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
        return [_Field("policy", choices + blank, tuple(_plain(short_label(q)) for q in controls))]
    fields = []
    for name, column in varying.items():
        levels, places = np.unique(column, return_inverse=True)
        if len(levels) > _MOST_LABELS:
            fields.append(_Field(name, column[choices] + blank))
        else:
            fields.append(_Field(name, places[choices] + blank, tuple(f"{v:.4g}" for v in levels)))
    return fields


def _plain(text: str) -> str:
    return text.replace("$", r"\$")


def _draw_line(panel: Any, view: View, field: _Field, stopped: Mask) -> None:
    _draw_curve(panel, view, field)
    _shade(panel, view, stopped, color=_STOP_COLOUR)


def _draw_curve(panel: Any, view: View, field: _Field, **style: Any) -> Any:
    (x,), steps = view.axes, "steps-mid" if field.labels else "default"
    (line,) = panel.plot(x, field.nodal[view.nodes], drawstyle=steps, **style)
    if field.labels:
        panel.set_yticks(range(len(field.labels)), field.labels)
        panel.set_ylim(-0.5, len(field.labels) - 0.5)
    if field.title == _DESTINATION:  # beside staying put
        panel.plot(x, x, color="0.6", lw=0.7, ls="--")
    return line


def _shade(panel: Any, view: View, where: Mask, **style: Any) -> None:
    across = panel.get_xaxis_transform()
    panel.fill_between(view.axes[0], 0, 1, where=where[view.nodes], lw=0, transform=across, **style)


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
