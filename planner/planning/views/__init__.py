"""How a plan reads. These modules see only its records."""
