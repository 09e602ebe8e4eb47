"""The tasks of the control loop, one of which runs in each cycle."""
