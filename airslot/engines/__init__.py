"""From a scenario to one summary: the plan, and the three engines that carry it out."""
