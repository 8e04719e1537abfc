"""What the measures on ranks share: the statistics that look for a change in a few pairs, and the genes behind it."""
