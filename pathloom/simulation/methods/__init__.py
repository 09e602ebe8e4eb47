"""The routing methods that the studies compare: baselines, the papers' own, and our engine."""
