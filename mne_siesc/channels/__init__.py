"""Which leads of an ECG are noisy."""
