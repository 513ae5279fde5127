"""Write squares and cubes with named sides: `pip install scikit-fem`, then run this file."""

from pathlib import Path

import numpy as np
import skfem

for name, mesh in {
    "Tri1.msh": skfem.MeshTri1().refined(),
    "Quad2.vtk": skfem.MeshQuad2().refined(),
    "Tet1.vtu": skfem.MeshTet1().refined(),
    "Hex1.vtu": skfem.MeshHex1().refined(),
    "Hex1_nodes.vtu": skfem.MeshHex1().refined(),
    "Wedge1.vtu": skfem.MeshTri1().refined() * skfem.MeshLine(np.linspace(0, 1, 3)),
}.items():
    sides = {
        f"x{axis}={end}": lambda x, axis=axis, end=end: np.isclose(x[axis], end)
        for axis in range(mesh.dim())
        for end in (0, 1)
    }
    mesh.with_boundaries(sides).save(
        str(Path(__file__).with_name(f"skfem_{name}")),
        encode_cell_data="nodes" not in name,
        encode_point_data="nodes" in name,
    )
