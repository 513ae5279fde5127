"""Coefficients in, monotone rows out; and interpolation weights."""
