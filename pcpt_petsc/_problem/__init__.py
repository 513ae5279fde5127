"""What the user states: domain, coefficients, controls, boundaries and dates."""
