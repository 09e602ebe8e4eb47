"""The driver for Nokia SR Linux."""
