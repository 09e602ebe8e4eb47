"""The SQLite file that holds revisions, staged intents and the transaction journal."""
