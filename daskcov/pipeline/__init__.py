"""The steps that the public functions share, from a call's arguments to its result. Internal."""
