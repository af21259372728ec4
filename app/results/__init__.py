"""A result's record, and its wording."""
