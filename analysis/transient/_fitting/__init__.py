"""The primary fit and its rivals."""
