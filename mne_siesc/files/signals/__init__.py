"""What a file's numbers mean, whatever its format: channels, units, times and rates."""
