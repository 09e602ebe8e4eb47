"""Per-platform Jinja templates, and rendering."""
