"""Keys, certificates and a password, made afresh for each lab."""

import datetime
import ipaddress
import os
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, Literal

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from pathloom.network.model import Management, Network

ManagementProtocol = Literal["netconf", "gnmi"]

USERNAME = "pathloom"
VALID_DAYS = 3650

_OTHER_USES = (
    *("digital_signature", "content_commitment", "key_encipherment", "data_encipherment"),
    *("key_agreement", "encipher_only", "decipher_only"),
)


def protocols(network: Network) -> dict[str, ManagementProtocol]:
    """A router's own choice, or else the two protocols in turn, head-ends with prefixes first."""
    chosen: dict[str, ManagementProtocol] = {}
    for turn, node in enumerate(sorted(network.nodes, key=lambda node: (not node.steers, not node.prefixes))):
        chosen[node.name] = node.management.protocol if node.management else "gnmi" if turn % 2 else "netconf"
    return chosen


@dataclass(frozen=True)
class Credentials:
    """A lab's keys and certificates, in files named by router position, since a name may be any text."""

    directory: Path
    routers: tuple[str, ...]

    @classmethod
    def generate(cls, directory: Path, routers: Iterable[str]) -> "Credentials":
        credentials = cls(directory, tuple(routers))
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        authority = _Authority()
        _write(directory / "ca.pem", authority.certificate.public_bytes(Encoding.PEM))
        _write(directory / "password", secrets.token_urlsafe(24).encode() + b"\n")
        _write(directory / "known_hosts", b"")
        _write_ssh_key(directory / "client_ssh")
        authority.issue(directory / "client", USERNAME, server=False)
        for name in credentials.routers:
            stem = credentials._stem(name)
            _write_ssh_key(directory / f"{stem}_ssh")
            authority.issue(directory / stem, credentials._tls_name(name), server=True)
        return credentials

    def agent_settings(
        self, router: str, netconf_port: int | None, gnmi_port: int | None, root: str | None = None
    ) -> dict[str, Any]:
        """Most of an agent's configuration. `root` is where the router sees this folder."""
        folder, stem = PurePath(root or self.directory), self._stem(router)
        settings: dict[str, Any] = {
            "format": 1,
            "name": router,
            "username": USERNAME,
            "password_file": str(folder / "password"),
        }
        if netconf_port is not None:
            settings["netconf"] = {
                "port": netconf_port,
                "host_key_file": str(folder / f"{stem}_ssh"),
                "authorized_keys_file": str(folder / "client_ssh.pub"),
            }
        if gnmi_port is not None:
            settings["gnmi"] = {
                "port": gnmi_port,
                "cert_file": str(folder / f"{stem}.pem"),
                "key_file": str(folder / f"{stem}.key"),
                "client_ca_file": str(folder / "ca.pem"),
            }
        return settings

    def management(self, router: str, protocol: ManagementProtocol, host: str, port: int) -> Management:
        """How to reach a router at an address, whose host key is from now on known there."""
        folder = self.directory
        if protocol == "gnmi":
            return Management(
                protocol,
                host,
                port,
                USERNAME,
                password_file=str(folder / "password"),
                key_file=str(folder / "client.key"),
                cert_file=str(folder / "client.pem"),
                ca_file=str(folder / "ca.pem"),
                tls_name=self._tls_name(router),
            )
        public_key = (folder / f"{self._stem(router)}_ssh.pub").read_text()
        with (folder / "known_hosts").open("a") as known_hosts:
            known_hosts.write(f"{host if port == 22 else f'[{host}]:{port}'} {public_key}")
        key_file, known_hosts_file = str(folder / "client_ssh"), str(folder / "known_hosts")
        return Management(
            protocol, host, port, USERNAME, key_file=key_file, known_hosts_file=known_hosts_file
        )

    def _stem(self, router: str) -> str:
        return f"router{self.routers.index(router) + 1}"

    def _tls_name(self, router: str) -> str:
        return f"{self._stem(router)}.lab.invalid"


class _Authority:
    """A lab's certificate authority. Its key is never written down, so it signs nothing later."""

    def __init__(self) -> None:
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = _name(f"Pathloom lab {secrets.token_hex(4)}")
        usage = x509.KeyUsage(**dict.fromkeys(_OTHER_USES, False), key_cert_sign=True, crl_sign=True)
        builder = self._builder(self._name, self._key, authority=True).add_extension(usage, critical=True)
        self.certificate = builder.sign(self._key, hashes.SHA256())

    def issue(self, stem: Path, name: str, server: bool) -> None:
        key = ec.generate_private_key(ec.SECP256R1())
        purpose = ExtendedKeyUsageOID.SERVER_AUTH if server else ExtendedKeyUsageOID.CLIENT_AUTH
        names: list[x509.GeneralName] = [x509.DNSName(name)]
        if server:
            names += [x509.DNSName("localhost"), x509.IPAddress(ipaddress.IPv4Address("127.0.0.1"))]
        certificate = (
            self._builder(_name(name), key, authority=False)
            .add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .sign(self._key, hashes.SHA256())
        )
        _write(stem.with_suffix(".pem"), certificate.public_bytes(Encoding.PEM))
        _write(stem.with_suffix(".key"), key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))

    def _builder(
        self, subject: x509.Name, key: ec.EllipticCurvePrivateKey, authority: bool
    ) -> x509.CertificateBuilder:
        now = datetime.datetime.now(datetime.UTC)
        return (
            x509.CertificateBuilder()
            .subject_name(subject)
            .issuer_name(self._name)
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - datetime.timedelta(days=1))  # a guest's clock may lag
            .not_valid_after(now + datetime.timedelta(days=VALID_DAYS))
            .add_extension(x509.BasicConstraints(ca=authority, path_length=None), critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key()), False)
        )


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _write_ssh_key(path: Path) -> None:
    key = ed25519.Ed25519PrivateKey.generate()
    _write(path, key.private_bytes(Encoding.PEM, PrivateFormat.OpenSSH, NoEncryption()))
    public_key = key.public_key().public_bytes(Encoding.OpenSSH, PublicFormat.OpenSSH)
    _write(path.with_suffix(".pub"), public_key + b"\n")


def _write(path: Path, data: bytes) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
        file.write(data)
