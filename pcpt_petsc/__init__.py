"""Hamilton-Jacobi-Bellman and Isaacs equations by piecewise constant policy timestepping."""
