"""Models, and the transforms that bring them into the form that the methods solve."""
