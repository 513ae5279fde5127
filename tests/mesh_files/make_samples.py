"""Write one small square in each of Gmsh's formats: `pip install gmsh`, then run this file."""

from pathlib import Path

import gmsh

gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
gmsh.model.occ.synchronize()
gmsh.model.mesh.setSize(gmsh.model.getEntities(0), 0.5)
gmsh.model.addPhysicalGroup(2, [1], 1, "domain")
gmsh.model.addPhysicalGroup(1, [1, 2], 1, "south east")
gmsh.model.addPhysicalGroup(1, [2, 3], 7)
gmsh.model.mesh.generate(2)
for name, version in [
    ("2.2.msh", 2.2),
    ("2.2_binary.msh", 2.2),
    ("4.0.msh", 4.0),
    ("4.1.msh", 4.1),
    ("4.1_binary.msh", 4.1),
    ("4.1_save_all.msh", 4.1),
    ("binary.vtk", 4.1),
    ("4.1_second_order.msh", 4.1),
]:
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", "binary" in name)
    gmsh.option.setNumber("Mesh.SaveAll", "save_all" in name)
    gmsh.model.mesh.setOrder(2 if "second_order" in name else 1)
    gmsh.write(str(Path(__file__).with_name(name)))
gmsh.finalize()
