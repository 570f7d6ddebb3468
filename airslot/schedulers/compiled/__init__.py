"""Plug-ins that say `compiled = True`. Importing a module of this package imports Numba.

A plug-in is made and set up as Python. Its attributes are then copied into a Numba struct, and its
methods are compiled for that struct, with bounds checked. Nodes and the kernel call the same code.
"""
