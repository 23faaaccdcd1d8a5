"""The version, which a fitted model records."""

__version__ = "0.5.0"
