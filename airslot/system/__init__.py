"""The computer that we run on: its limits, its disks and its terminal."""
