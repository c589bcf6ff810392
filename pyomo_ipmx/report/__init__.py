"""What a solve tells its user."""
