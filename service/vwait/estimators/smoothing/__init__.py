"""What the methods are made of: neighbours, bins, local fits and densities."""
