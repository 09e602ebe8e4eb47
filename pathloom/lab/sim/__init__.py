"""The `sim` runtime: real agents on loopback, over a data plane in memory."""
