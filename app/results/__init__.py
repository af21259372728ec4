"""A result, and how it reads in a terminal or on a page. Knows nothing of solving."""
