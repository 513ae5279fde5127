"""Make the meshes in this folder: `pip install gmsh`, then `python make_meshes.py`.

`--scale 0.5 --folder fine` makes them twice as fine, somewhere else.
"""

import argparse
from pathlib import Path

import gmsh

model, shapes = gmsh.model, gmsh.model.occ


def polygon(corners: list[tuple[float, float]]) -> list[int]:
    """Add a plane polygon, and return its edges, from the first corner on."""
    points = [shapes.addPoint(x, y, 0) for x, y in corners]
    edges = [shapes.addLine(a, b) for a, b in zip(points, points[1:] + points[:1], strict=True)]
    shapes.addPlaneSurface([shapes.addCurveLoop(edges)])
    return edges


def disk() -> tuple[str, dict[str, list[int]]]:
    shapes.addDisk(0, 0, 0, 1, 1)
    return "0.0625", {"circle": [1]}


def l_shape() -> tuple[str, dict[str, list[int]]]:
    """[-1, 1]² without the quadrant x > 0, y < 0."""
    edges = polygon([(0, -1), (0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1)])
    return "0.0625", {"notch": edges[:2], "outer": edges[2:]}


def annulus() -> tuple[str, dict[str, list[int]]]:
    """Radii 0.4 and 1."""
    outer, inner = shapes.addCircle(0, 0, 0, 1), shapes.addCircle(0, 0, 0, 0.4)
    shapes.addPlaneSurface([shapes.addCurveLoop([outer]), shapes.addCurveLoop([inner])])
    return "0.0625", {"inner": [inner], "outer": [outer]}


def strike() -> tuple[str, dict[str, list[int]]]:
    """Two prices in [0, 200]², finest at (40, 40) and fine where either is near the strike, 40."""
    edges = polygon([(0, 0), (200, 0), (200, 200), (0, 200)])
    size = "0.8 + 0.04 * Sqrt((x - 40)^2 + (y - 40)^2) + 0.08 * Min(Abs(x - 40), Abs(y - 40))"
    names = ("bottom", "right", "top", "left")
    return size, {name: [edge] for name, edge in zip(names, edges, strict=True)}


def ball() -> tuple[str, dict[str, list[int]]]:
    shapes.addSphere(0, 0, 0, 1)
    return "0.16", {"sphere": [1]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the size of cells")
    parser.add_argument("--folder", type=Path, default=Path(__file__).parent)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    gmsh.initialize(readConfigFiles=False)
    for option in (
        "General.Terminal",
        "Mesh.MeshSizeExtendFromBoundary",
        "Mesh.MeshSizeFromPoints",
    ):
        gmsh.option.setNumber(option, 0)
    for build in (disk, l_shape, annulus, strike, ball):
        gmsh.clear()
        size, boundaries = build()
        shapes.synchronize()
        dimension = model.getDimension()
        model.addPhysicalGroup(dimension, [1], name="domain")
        for name, entities in boundaries.items():
            model.addPhysicalGroup(dimension - 1, entities, name=name)
        field = model.mesh.field.add("MathEval")
        model.mesh.field.setString(field, "F", f"{arguments.scale} * ({size})")
        model.mesh.field.setAsBackgroundMesh(field)
        model.mesh.generate(dimension)
        gmsh.write(str(arguments.folder / f"{build.__name__}.msh"))
    gmsh.finalize()


if __name__ == "__main__":
    main()
