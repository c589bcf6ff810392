"""AMPL's file formats: models come in as `.nl`, and answers go back as `.sol`."""
