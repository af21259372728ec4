"""What is tried, and what is tried again."""
