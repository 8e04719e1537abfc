"""What the measures of units share: a set's cells, and one matrix for each unit."""
