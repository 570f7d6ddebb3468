"""Loaded as a plug-in, this file turns compiling off, and so takes that choice to every worker."""
