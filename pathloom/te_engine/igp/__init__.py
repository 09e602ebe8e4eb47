"""What the IGP does: shortest paths, ECMP shares and queueing."""
