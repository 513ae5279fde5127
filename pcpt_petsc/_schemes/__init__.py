"""The time loops."""
