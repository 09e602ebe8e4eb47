"""Flow-level studies that run on the real engine."""
