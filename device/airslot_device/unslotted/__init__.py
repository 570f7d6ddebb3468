"""Devices that keep their own time, and the schedulers that people run today."""
