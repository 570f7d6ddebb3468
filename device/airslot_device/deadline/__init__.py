"""Links whose packets expire, and the schedulers that run in them."""
