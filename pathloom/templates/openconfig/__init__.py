"""Templates for the OpenConfig policy-forwarding model with SR-TE segment lists."""
