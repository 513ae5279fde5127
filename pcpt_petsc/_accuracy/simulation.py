Simulation = simulate = None
