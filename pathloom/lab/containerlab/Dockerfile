# FRR and the agent. Debian 12 has the FRR release that the netns and vm labs run.
FROM debian:12-slim

RUN apt-get update \
    && apt-get install --yes --no-install-recommends frr iproute2 nftables python3 python3-venv \
    && rm -rf /var/lib/apt/lists/*

COPY agent /usr/src/pathloom-agent
RUN python3 -m venv /opt/pathloom \
    && /opt/pathloom/bin/pip install --no-cache-dir /usr/src/pathloom-agent

# The container must outlive its agent: one that restarts loses its links.
CMD ["sh", "-c", "while true; do /opt/pathloom/bin/pathloom-agent /lab/agent.json; sleep 1; done"]
