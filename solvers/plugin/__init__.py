"""How Pyomo calls our solvers, through its older interface and its newer one."""
