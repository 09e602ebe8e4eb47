"""The running controller: intent states, telemetry, repair and re-optimisation."""
