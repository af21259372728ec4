"""What all the problems share."""
