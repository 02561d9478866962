"""Checks of arguments, limits on sizes, and notices to the user."""
