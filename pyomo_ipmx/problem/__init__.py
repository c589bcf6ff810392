"""A model as every front end hands it over."""
