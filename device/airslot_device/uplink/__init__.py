"""Devices that are polled."""
