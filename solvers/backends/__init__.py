"""How each solver is run."""
