"""Calls to the user's functions: checked, counted, and completed by finite differences."""
