"""Write a problem's model out."""
