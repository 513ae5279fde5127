"""Mesh files as mesh generators and editors really write them."""

import re

import meshio
import numpy as np
import pytest
from mesh_cases import MESHES, jittered_box

from pcpt_petsc._errors import FileError, ProblemError
from pcpt_petsc._mesh.read import read_mesh
from pcpt_petsc._mesh.simplices import Mesh, geometry_of

SAMPLES = MESHES.parent / "tests" / "mesh_files"
CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], float)


def written(path, points, cells, **data):
    meshio.write(path, meshio.Mesh(points, cells, **data))
    return path


def facet_counts(mesh):
    return {name: len(facets) for name, facets in mesh.boundaries.items()}


@pytest.mark.parametrize(
    ("name", "sides", "volume"),
    [
        ("disk", ("circle",), np.pi),
        ("l_shape", ("notch", "outer"), 3),
        ("annulus", ("inner", "outer"), 0.84 * np.pi),
        ("strike", ("bottom", "left", "right", "top"), 200**2),
        ("ball", ("sphere",), 4 * np.pi / 3),
    ],
)
def test_shipped_meshes(name, sides, volume):
    mesh = read_mesh(str(MESHES / f"{name}.msh"))
    assert mesh.sides == sides
    assert geometry_of(mesh).volumes.sum() == pytest.approx(volume, rel=0.02)


@pytest.mark.parametrize(
    "name", ["2.2", "2.2_binary", "4.0", "4.1_binary", "4.1_save_all", "4.1_second_order"]
)
def test_every_gmsh_format_gives_the_same_mesh(name):
    """Of the square's four edges, one is in two groups, and one is in none."""
    mesh, plain = read_mesh(SAMPLES / f"{name}.msh"), read_mesh(SAMPLES / "4.1.msh")
    assert facet_counts(mesh) == {"7": 4, "boundary": 2, "south east": 4}
    assert np.array_equal(mesh.cells, plain.cells)
    assert np.allclose(mesh.nodes, plain.nodes, rtol=0, atol=1e-14)


def test_gmsh_binary_vtk():
    assert facet_counts(read_mesh(SAMPLES / "binary.vtk")) == {"1": 4, "7": 2, "boundary": 2}


@pytest.mark.parametrize("version", ["2.2", "4.1"])
@pytest.mark.parametrize(
    ("line_end", "encoding"),
    [("\r\n", "utf-8"), ("\r", "utf-8"), (" \n\n", "utf-8-sig"), ("\r\n", "utf-16")],
)
def test_what_editors_do_changes_nothing(tmp_path, version, line_end, encoding):
    source, copy = SAMPLES / f"{version}.msh", tmp_path / "SQUARE.MSH"
    copy.write_bytes(source.read_text().replace("\n", line_end).encode(encoding))
    assert read_mesh(copy) == read_mesh(source)


@pytest.mark.parametrize("name", ["mesh.vtu", "MESH.VTU", "mesh.vtk", "mesh.xdmf"])
def test_other_formats_with_numbered_groups(tmp_path, name):
    if name.endswith("xdmf"):
        pytest.importorskip("h5py")
    box = jittered_box(2, 3)
    floor = box.boundaries["x1_lower"]
    meshio.write_points_cells(
        tmp_path / name,
        np.column_stack([box.nodes, np.zeros(box.size)]),
        [("line", floor), ("triangle", box.cells[:, ::-1])],
        cell_data={"gmsh:physical": [np.full(len(floor), 5), np.ones(len(box.cells), int)]},
        **({"data_format": "XML"} if name.endswith("xdmf") else {}),
    )
    assert read_mesh(tmp_path / name) == Mesh(box.nodes, box.cells, {"5": floor})


def test_mixed_solids_are_split_conformingly(tmp_path):
    """A hexahedron, with a pyramid on top and a wedge at its side, however they are numbered."""
    points = np.vstack([CUBE, [[0.5, 0.5, 2], [2, 0.5, 0], [2, 0.5, 1]]])
    cells = {
        "hexahedron": range(8),
        "pyramid": range(4, 9),
        "wedge": [1, 9, 2, 5, 10, 6],
        "quad": range(4),
    }
    meshes = set()
    for seed in range(4):
        order = np.random.default_rng(seed).permutation(len(points))
        blocks = [(kind, np.argsort(order)[None, list(cell)]) for kind, cell in cells.items()]
        tags = {"gmsh:physical": [[1], [1], [1], [2]]}
        meshes.add(read_mesh(written(tmp_path / "a.vtu", points[order], blocks, cell_data=tags)))
    (mesh,) = meshes
    assert geometry_of(mesh).volumes.sum() == pytest.approx(1 + 1 / 3 + 1 / 2)
    assert facet_counts(mesh) == {"2": 2, "boundary": 16}


TWISTED = np.array([[0.6, 0, 1], [1, 0.6, 1], [0.4, 1, 1], [0, 0.4, 1]])


def test_a_twisted_hexahedron_keeps_its_volume(tmp_path):
    """Its sections have the area 1 − 1.2z + 0.72z²."""
    points = np.vstack([CUBE[:4], TWISTED]) + np.array([0, 0, 1])
    mesh = read_mesh(written(tmp_path / "a.vtu", points, [("hexahedron", [range(8)])]))
    assert geometry_of(mesh).volumes.sum() == pytest.approx(1 - 1.2 / 2 + 0.72 / 3)


def test_a_twisted_wedge_keeps_its_volume(tmp_path):
    """Turned by the angle a, it keeps (2 + cos a)/3 of the straight wedge's volume."""
    angles = 2 * np.pi / 3 * np.arange(6) + 1.3 * (np.arange(6) > 2)
    points = np.column_stack([np.cos(angles), np.sin(angles), np.arange(6) > 2])
    mesh = read_mesh(written(tmp_path / "a.vtu", points, [("wedge", [range(6)])]))
    assert geometry_of(mesh).volumes.sum() == pytest.approx(3**1.5 / 4 * (2 + np.cos(1.3)) / 3)


@pytest.mark.parametrize("glued", [True, False])
def test_the_neighbours_of_a_twisted_solid_conform(tmp_path, glued):
    """A pyramid on top, a hexahedron below and a wedge beside that, however they are numbered."""
    points = np.vstack([CUBE[:4], TWISTED, CUBE[:4] - [0, 0, 1]])
    points = np.vstack([points, [[0.5, 0.5, 2], [2, 0.5, -1], [2, 0.5, 0]]])
    cells = [
        ("hexahedron", range(8)),
        ("pyramid", [4, 5, 6, 7, 12]),
        ("hexahedron", [0, 1, 2, 3, 8, 9, 10, 11]),
        ("wedge", [9, 13, 10, 1, 14, 2]),
        ("quad", [0, 1, 5, 4]),
    ]
    if not glued:
        points, cells[1] = np.vstack([points, TWISTED]), ("pyramid", [15, 16, 17, 18, 12])
    meshes = set()
    for seed in range(4):
        order = np.random.default_rng(seed).permutation(len(points))
        blocks = [(kind, np.argsort(order)[None, list(cell)]) for kind, cell in cells]
        tags = {"gmsh:physical": [[1]] * 4 + [[2]]}
        meshes.add(read_mesh(written(tmp_path / "a.vtu", points[order], blocks, cell_data=tags)))
    (mesh,) = meshes
    assert geometry_of(mesh).volumes.sum() == pytest.approx(0.64 + 0.52 / 3 + 1 + 1 / 2)
    assert facet_counts(mesh) == {"2": 4, "boundary": 3 * 4 + 4 + 4 * 2 + 6}


def test_a_set_of_nodes_names_a_twisted_face(tmp_path):
    points, sets = np.vstack([CUBE[:4], TWISTED]), {"front": np.array([0, 1, 4, 5])}
    path = written(tmp_path / "a.inp", points, [("hexahedron", [range(8)])], point_sets=sets)
    assert facet_counts(read_mesh(path)) == {"boundary": 20, "front": 4}


@pytest.mark.parametrize(
    ("name", "facets"),
    [("Tri1.msh", 2), ("Quad2.vtk", 2), ("Tet1.vtu", 8), ("Hex1.vtu", 8), ("Hex1_nodes.vtu", 8)],
)
def test_boundaries_that_scikit_fem_named(name, facets):
    mesh = read_mesh(SAMPLES / f"skfem_{name}")
    sides = {f"x{axis}={end}": (axis, end) for axis in range(mesh.dimension) for end in (0, 1)}
    assert facet_counts(mesh) == dict.fromkeys(sides, facets)
    for side, (axis, end) in sides.items():
        assert (mesh.points(mesh.side_nodes(side))[axis] == end).all()


def test_scikit_fem_wedges_have_sides_of_two_shapes():
    mesh = read_mesh(SAMPLES / "skfem_Wedge1.vtu")
    assert len(mesh.sides) == 6
    for side in mesh.sides:
        assert (mesh.points(mesh.side_nodes(side))[int(side[1])] == int(side[3])).all()


def test_marks_that_fit_no_side_are_refused(tmp_path):
    data = {"skfem:b:left": [[8]]}
    path = written(tmp_path / "a.vtu", CUBE[:3], [("triangle", [range(3)])], cell_data=data)
    with pytest.raises(ProblemError, match="skfem:b:left"):
        read_mesh(path)


@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_gmsh_tags_that_share_a_name_are_one_boundary(tmp_path, version):
    text = (SAMPLES / f"{version}.msh").read_text()
    (tmp_path / "a.msh").write_text(text.replace("Names\n2\n", 'Names\n3\n1 7 "south east"\n'))
    assert facet_counts(read_mesh(tmp_path / "a.msh")) == {"boundary": 2, "south east": 6}


def test_netgen_tags_that_share_a_name_are_one_boundary(tmp_path):
    cells = [("triangle", [[0, 1, 2], [0, 1, 4], [0, 2, 4]]), ("tetra", [[0, 1, 2, 4]])]
    tags = {"netgen:index": [np.array([1, 2, 3]), np.array([1])]}
    path = written(tmp_path / "a.vol", CUBE, cells, cell_data=tags)
    path.write_text(re.sub("cd1_[13]", "wall", path.read_text()).replace("cd1_2", "inlet"))
    assert facet_counts(read_mesh(path)) == {"boundary": 1, "inlet": 1, "wall": 2}


def test_a_concave_quadrilateral_is_cut_inside(tmp_path):
    points = [[0, 0, 0], [2, 1, 0], [4, 0, 0], [2, 9, 0]]
    mesh = read_mesh(written(tmp_path / "a.vtu", points, [("quad", [[0, 1, 2, 3]])]))
    assert geometry_of(mesh).volumes.sum() == pytest.approx(16)


@pytest.mark.parametrize("name", ["2.2.msh", "4.1.msh", "2.2_binary.msh", "4.1_binary.msh"])
def test_a_truncated_file_is_refused_wherever_it_ends(tmp_path, name):
    content = (SAMPLES / name).read_bytes()
    for length in range(20, len(content) - 1, 37):
        (tmp_path / name).write_bytes(content[:length])
        with pytest.raises(ProblemError, match="truncated"):
            read_mesh(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.msh", "", "empty"),
        ("a.msh", "no mesh", "damaged"),
        ("a.vtu", "<VTKFile", "truncated"),
        ("a.geo", "Point(1) = {0, 0, 0};", "extension '.geo'"),
    ],
)
def test_bad_files_are_refused_without_printing(tmp_path, capfd, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(ProblemError, match=f"{name}.*{message}"):
        read_mesh(tmp_path / name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([("line", [[0, 1]])], "no 2D or 3D cells"),
        ([("triangle", [[0, 1, 6]])], "not planar"),
        ([("tetra", [[0, 1, 2, 3]])], "flat"),
        ([("hexahedron", [[0, 1, 2, 3, 5, 4, 6, 7]])], "hexahedron at .* tangled"),
        ([("polygon", [[0, 1, 2, 8, 3]])], "not supported"),
        ([("triangle", [[0, 1, 2], [0, 8, 3], [8, 2, 3]])], "without sharing"),
    ],
)
def test_bad_meshes_say_what_is_wrong(tmp_path, cells, message):
    with pytest.raises(ProblemError, match=message):
        read_mesh(written(tmp_path / "a.vtu", np.vstack([CUBE, [0.5, 0.5, 0]]), cells))


def test_a_missing_file_and_a_folder_are_file_errors(tmp_path):
    for path in (tmp_path / "missing.msh", tmp_path):
        with pytest.raises(FileError, match=path.name):
            read_mesh(path)
