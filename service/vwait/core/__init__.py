"""What every layer shares: errors, schemas, progress and compiled kernels."""
