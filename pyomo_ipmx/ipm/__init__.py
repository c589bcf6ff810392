"""The parts that the interior-point methods share."""
