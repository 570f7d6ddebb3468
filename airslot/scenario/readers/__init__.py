"""Readers for the files that users bring: K7 traces, arrival logs, graphs and positions."""
