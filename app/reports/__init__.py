"""Show results to people: in a terminal, a notebook, a picture or a page."""
