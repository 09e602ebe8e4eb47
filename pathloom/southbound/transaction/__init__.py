"""The network-wide transaction, with its journal, recovery and drift checks."""
