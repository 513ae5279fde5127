"""Steppers that need only the gain max_q (f_q − A_q u) of given values: explicit ones, and ADI."""
