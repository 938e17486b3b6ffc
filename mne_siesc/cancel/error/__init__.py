"""How wrong may a cancellation be? The canceller's own variance, and a look at what still repeats in the output."""
