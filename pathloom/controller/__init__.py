"""The store, the operations and the control loop."""
