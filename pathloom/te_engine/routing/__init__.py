"""Searches for the segment lists that meet an intent. Nothing here reserves anything."""
