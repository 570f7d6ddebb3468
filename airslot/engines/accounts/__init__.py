"""From the channel's counters to a run's summary, the same on every engine."""
