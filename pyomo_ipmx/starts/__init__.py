"""Other starts than the model's own."""
