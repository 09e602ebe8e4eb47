"""What differs between kinds of router: capabilities and configuration models."""
