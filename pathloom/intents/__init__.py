"""What operators ask for: the intent schema, classes and lifecycle."""
