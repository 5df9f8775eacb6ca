"""One file for each family of jobs."""
