"""The form in which the methods see a model: scaled, with slacks, and with bounds as distances."""
