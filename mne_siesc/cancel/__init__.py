"""Templates and their subtraction, in batch and live."""
