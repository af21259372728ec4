"""What is bought today."""
