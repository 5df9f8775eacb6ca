"""Control variates: take the luck of the replications out of their waits."""
