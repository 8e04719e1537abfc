"""From a user's names to positions: samples, variables and sets, and what was left out. Internal."""
