"""A chip that samples without a random number generator."""
