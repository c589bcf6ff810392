"""From one model to another that is easier to solve, and the way back. `pipeline.py` lists them."""
