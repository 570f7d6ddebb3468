"""What the channel tells those who watch a run."""
