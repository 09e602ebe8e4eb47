"""The slice of OpenConfig that the controller and the agent both speak."""
