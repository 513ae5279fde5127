"""Grids, simplicial meshes, mesh files and point location."""
