"""Questions beyond one curve: averages, differences, precision and comparisons."""
