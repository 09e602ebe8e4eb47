"""What `pathloom serve` runs: the control loop."""
