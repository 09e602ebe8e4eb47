"""What the control loop keeps: requests, intent states, events and alarms."""
