"""What can be said of nearby solutions, from one solution."""
