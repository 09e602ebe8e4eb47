"""Debian's netconfd behind OpenSSH, on loopback."""

import getpass
import os
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pathloom.lab.routers.files import reserved_ports
from pathloom.network.model import Management
from tests.southbound.samples import eventually
from tests.support import require


@contextmanager
def netconfd():
    """Yields the way in. The host key is RSA, as on many routers."""
    server, subsystem = require("netconfd", "netconfd"), require("netconf-subsystem", "netconfd")
    sshd, keygen = require("sshd", "openssh-server"), require("ssh-keygen", "openssh-client")
    with ExitStack() as stack:
        user, (port,) = getpass.getuser(), stack.enter_context(reserved_ports(1))
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # short enough for a socket's name
        for name, kind in ("host", "rsa"), ("client", "ed25519"):
            size = ["-b", "2048"] if kind == "rsa" else []
            subprocess.run([keygen, "-q", "-t", kind, *size, "-N", "", "-f", home / name], check=True)
        (home / "known_hosts").write_text(f"[127.0.0.1]:{port} {(home / 'host.pub').read_text()}")
        (home / "sshd_config").write_text(
            f"ListenAddress 127.0.0.1:{port}\nHostKey {home}/host\nAuthorizedKeysFile {home}/client.pub\n"
            "StrictModes no\nPidFile none\nPasswordAuthentication no\nUsePAM yes\n"
            f"Subsystem netconf {subsystem} --ncxserver-sockname={port}@{home}/socket\n"
        )
        if os.geteuid() == 0:
            Path("/run/sshd").mkdir(exist_ok=True)  # sshd's service would make it
        options = [
            f"--modpath={Path(__file__).with_name('yang')}:/usr/share/yuma/modules",
            *("--module=steering", "--module=steering-srte", "--no-startup", "--with-startup=true"),
            *(f"--superuser={user}", f"--port={port}", f"--ncxserver-sockname={home}/socket"),
        ]
        stack.enter_context(_running([server, *options], home))
        stack.enter_context(_running([sshd, "-D", "-e", "-f", home / "sshd_config"], home))
        eventually(lambda: (home / "socket").exists() and _listening(port))
        files = {"key_file": str(home / "client"), "known_hosts_file": str(home / "known_hosts")}
        yield Management("netconf", "127.0.0.1", port, user, **files)


@contextmanager
def _running(command, home):
    with subprocess.Popen(command, cwd=home, env={"HOME": str(home)}, stdout=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
