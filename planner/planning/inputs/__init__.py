"""What the items are, and what is on its way."""
