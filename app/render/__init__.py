"""Sections, tables and figures as terminal text, HTML and LaTeX. It knows nothing of inventory."""
