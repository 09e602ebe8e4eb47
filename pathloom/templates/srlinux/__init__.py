"""Configuration for Nokia SR Linux."""
