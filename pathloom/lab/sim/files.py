"""How commands and the background process find each other: by files in the lab's folder."""

SETUP = "sim.json"  # the network and the agents' settings
LOCK = "sim.lock"  # locked for as long as the process lives
PID = "sim.pid"
CONTROL = "sim.control"  # the port and the token of the control socket
LOG = "sim.log"
