"""A simulator of G(t)/GI/s(t)/c+GI. Each batch of replications is drawn, then served, then tallied."""
