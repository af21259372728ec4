"""A model's functions and their derivatives."""
