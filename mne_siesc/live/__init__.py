"""What can be subtracted from a stream by now: the delay line, learning in steps, and LSL."""
