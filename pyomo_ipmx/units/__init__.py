"""How large a model's quantities are, and so what is small beside them."""
