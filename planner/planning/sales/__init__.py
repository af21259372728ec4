"""What was sold, and when."""
