"""Every scheduler that applies, ranked with its overhead paid."""
