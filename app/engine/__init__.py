"""Joins the models to the solvers, and checks every answer."""
