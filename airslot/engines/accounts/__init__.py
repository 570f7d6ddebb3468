"""From the channel's books to a run's summary, the same on every engine."""
