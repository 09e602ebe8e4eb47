"""Questions about a plan: what-if, explain, and the transition from one plan to the next."""
