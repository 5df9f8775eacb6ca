"""From waits to decisions: steady state, networks and staffing."""
