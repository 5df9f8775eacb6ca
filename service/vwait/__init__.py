"""Time-dependent waiting times, with error bars."""
