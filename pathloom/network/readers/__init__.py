"""One reader for each file format. They return warnings and never print."""
