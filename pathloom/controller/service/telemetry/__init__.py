"""What the control loop knows of the network: link state, reachability and traffic."""
