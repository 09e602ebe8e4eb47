"""What each runtime needs of the machine, and the remedy for what it lacks."""

import os
import pwd
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pathloom.agent.linux.tools import find_program
from pathloom.lab.runtime import LabError
from pathloom.lab.shell import call
from pathloom.lab.vm.kernel import PACKAGE_VARIABLE, architecture, cached_kernel, kernel_package

_ROUTER_PROGRAMS = {
    "zebra": "frr",
    "isisd": "frr",
    "vtysh": "frr",
    "ip": "iproute2",
    "nft": "nftables",
    "unshare": "util-linux",
    "mount": "mount",
}
_DOCKER_TIMEOUT_S = 20


@dataclass(frozen=True, slots=True)
class Check:
    """One finding of `doctor`. One that fails has a remedy, which may be to install `package`."""

    name: str
    ok: bool
    detail: str
    remedy: str | None = None
    package: str | None = None


def checks(runtime: str) -> list[Check]:
    return list(_CHECKS[runtime]()) if runtime in _CHECKS else []


def remedies(found: list[Check]) -> list[str]:
    """What to do about the checks that failed, with all the packages in one command."""
    failed = [check for check in found if not check.ok]
    packages = sorted({check.package for check in failed if check.package})
    others = dict.fromkeys(check.remedy for check in failed if check.remedy and not check.package)
    return [*([_install(*packages)] if packages else []), *others]


def require(runtime: str) -> None:
    found = checks(runtime)
    if lacks := [f"{check.name}: {check.detail}" for check in found if not check.ok]:
        lines = [f"the {runtime} lab cannot run on this machine", *(f"  {lack}" for lack in lacks)]
        raise LabError("\n".join([*lines, "To fix it:", *(f"  {remedy}" for remedy in remedies(found))]))


def _netns() -> Iterator[Check]:
    yield _root()
    yield _mpls()
    yield from _routers()


def _vm() -> Iterator[Check]:
    try:
        machine = architecture()
    except LabError as error:
        yield Check("machine", False, str(error), "use --runtime sim")
        return
    yield _program(machine.emulator, machine.emulator_package)
    yield _busybox()
    yield from _routers()
    yield _guest_kernel()


def _containerlab() -> Iterator[Check]:
    path = find_program("containerlab")
    remedy = None if path else "install containerlab: https://containerlab.dev/install/"
    yield Check("containerlab", path is not None, path or "not found", remedy)
    yield _docker() if path else _program("docker", "docker.io")
    yield _mpls()


def _routers() -> Iterator[Check]:
    yield from (_program(name, package) for name, package in _ROUTER_PROGRAMS.items())
    try:
        pwd.getpwnam("frr")
    except KeyError:
        yield Check("user frr", False, "not found", _install("frr"), "frr")


def _program(name: str, package: str) -> Check:
    if path := find_program(name):
        return Check(name, True, path)
    return Check(name, False, "not found", _install(package), package)


def _install(*packages: str) -> str:
    return f"sudo apt-get install {' '.join(packages)}"


def _root() -> Check:
    if os.geteuid() == 0:
        return Check("root", True, "running as root")
    return Check("root", False, "making namespaces needs root", "run with sudo, or use --runtime vm")


def _mpls() -> Check:
    if Path("/proc/sys/net/mpls").exists():
        return Check("kernel MPLS", True, "mpls_router is loaded")
    remedy = "sudo modprobe -a mpls_router mpls_iptunnel; if the kernel has neither, use --runtime vm"
    return Check("kernel MPLS", False, "mpls_router is not loaded", remedy)


def _busybox() -> Check:
    check = _program("busybox", "busybox-static")
    if check.ok and b"/ld-" in Path(check.detail).read_bytes()[:4096]:  # it names a dynamic loader
        detail = f"{check.detail} is not statically linked"
        return Check("busybox", False, detail, _install("busybox-static"), "busybox-static")
    return check


def _guest_kernel() -> Check:
    if (kernel := cached_kernel()).image.exists():
        return Check("guest kernel", True, str(kernel.directory))
    given = os.environ.get(PACKAGE_VARIABLE)
    if given and not Path(given).is_file():
        return Check("guest kernel", False, f"{given} is not a file", f"correct or unset {PACKAGE_VARIABLE}")
    if package := given or kernel_package():
        return Check("guest kernel", True, f"will be taken from {package} on first use")
    remedy = f"sudo apt-get update, or set {PACKAGE_VARIABLE} to a Debian linux-image package file"
    return Check("guest kernel", False, "apt knows no Debian kernel", remedy)


def _docker() -> Check:
    path = find_program("docker")
    if path is None:
        return _program("docker", "docker.io")
    with suppress(LabError):
        done = call([path, "version", "--format", "{{.Server.Version}}"], timeout=_DOCKER_TIMEOUT_S)
        if done.returncode == 0:
            return Check("docker", True, f"engine {done.stdout.strip()}")
    return Check("docker", False, "no engine answers", "start Docker, and run as root or in group docker")


_CHECKS: dict[str, Callable[[], Iterator[Check]]] = {
    "netns": _netns,
    "vm": _vm,
    "containerlab": _containerlab,
}
