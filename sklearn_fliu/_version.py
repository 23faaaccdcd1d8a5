"""The version, which a fitted model records."""

__version__ = "0.6.0"
