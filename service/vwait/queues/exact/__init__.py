"""The Kolmogorov forward equations of a queue whose laws are built from exponential phases."""
