"""Solve many items: from a table, from instance files or from Python, in one process or many."""
