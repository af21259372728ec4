"""The shipped instance files."""
