"""The access points of the schedulers without slots."""
