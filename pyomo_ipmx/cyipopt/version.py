"""The release of cyipopt whose features are offered. Programs test this."""

__version__ = "1.6.1"
