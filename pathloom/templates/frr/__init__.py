"""Base configuration of an FRR router."""
