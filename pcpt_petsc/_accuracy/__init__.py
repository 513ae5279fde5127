"""Refinement, extrapolation and checks by simulation."""
