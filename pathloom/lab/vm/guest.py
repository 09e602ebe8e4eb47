"""A QEMU guest that runs one of the host's programs under a kernel with MPLS.

It has no disk. It sees the host's files read-only, under a layer in memory that takes its writes, and
its network leads nowhere but to the forwarded ports.
"""

import os
import shlex
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from pathloom.errors import InputError
from pathloom.lab.runtime import LabError
from pathloom.lab.shell import program
from pathloom.lab.vm.kernel import Kernel, architecture

ADDRESS = "10.0.2.15"  # where QEMU's user-mode network delivers forwarded ports
BOOTED = "the guest has booted"  # on the console, once its kernel runs programs
ACCELERATOR_VARIABLE = "PATHLOOM_VM_ACCEL"
CPUS_VARIABLE = "PATHLOOM_VM_CPUS"

_MAX_DEFAULT_CPUS = 4
_SAMPLE_S = 0.3
_BASE_MEMORY_MB = 768
_ROUTER_MEMORY_MB = 96
_INITRD = "initrd"
_BOOT_OPTIONS = (
    *("quiet", "panic=-1", "ipv6.disable_ipv6=1"),
    *("nowatchdog", "no_timer_check", "tsc=reliable"),  # a busy host looks like broken hardware
    "norandmaps",  # so that QEMU translates a program once, and not anew for each process
    *("mitigations=off", "init_on_alloc=0", "transparent_hugepage=never", "cryptomgr.notests"),  # speed
)

# When the command ends the kernel panics, and QEMU is told to exit at that. Time slices are long because
# each switch between processes empties the emulator's caches, so the packet queue must be long too.
_INIT = """\
#!/busybox sh
set -e
echo {booted}
/busybox mkdir -p /bin /proc /host /layer /guest
/busybox --install -s /bin
mount -t proc proc /proc
for module in /modules/*; do insmod "$module"; done
mount -t 9p -o ro,trans=virtio,version=9p2000.L,cache=loose,msize=512000 host /host
mount -t tmpfs tmpfs /layer
mkdir /layer/upper /layer/work
mount -t overlay -o lowerdir=/host,upperdir=/layer/upper,workdir=/layer/work overlay /guest
mount -t proc proc /guest/proc
mount -t sysfs sysfs /guest/sys
mount -t devtmpfs devtmpfs /guest/dev
mount -t debugfs debugfs /guest/sys/kernel/debug
tune() {{ [ ! -e /guest/sys/kernel/debug/sched/$1 ] || echo $2 > /guest/sys/kernel/debug/sched/$1; }}
tune latency_ns 200000000
tune min_granularity_ns 40000000
tune base_slice_ns 40000000
tune wakeup_granularity_ns 10000000
echo 100000 > /proc/sys/net/core/netdev_max_backlog
ip link set lo up
ip address add {address}/24 dev eth0
ip link set eth0 up
exec switch_root /guest /usr/bin/env -i {command}
"""


def write_initrd(
    directory: Path, kernel: Kernel, busybox: str, argv: Sequence[str], environment: Mapping[str, str]
) -> None:
    command = shlex.join([*(f"{name}={value}" for name, value in environment.items()), *argv])
    with tempfile.TemporaryDirectory(dir=directory) as name:
        tree = Path(name)
        shutil.copytree(kernel.modules, tree / "modules")
        shutil.copy(busybox, tree / "busybox")
        (tree / "init").write_bytes(
            os.fsencode(_INIT.format(booted=BOOTED, address=ADDRESS, command=command))
        )
        (tree / "init").chmod(0o755)
        listing = "\n".join(str(path.relative_to(tree)) for path in sorted(tree.rglob("*")))
        packed = subprocess.run(
            [busybox, "cpio", "-o", "-H", "newc"], cwd=tree, input=listing.encode(), capture_output=True
        )
    if packed.returncode != 0:
        raise LabError(f"busybox cannot pack the guest's initrd: {packed.stderr.decode().strip()}")
    (directory / _INITRD).write_bytes(packed.stdout)


def accelerator() -> str:
    """The user's choice of auto, kvm or tcg."""
    given = os.environ.get(ACCELERATOR_VARIABLE) or "auto"
    if given not in ("auto", "kvm", "tcg"):
        raise InputError(f"{ACCELERATOR_VARIABLE}: expected auto, kvm or tcg, found {given!r}")
    return given


def kvm_opens() -> bool:
    return os.access("/dev/kvm", os.R_OK | os.W_OK)


def qemu_command(kernel: Kernel, routers: int, ports: Iterable[int]) -> list[str]:
    """QEMU's command line, for the folder that holds the initrd. Its stdout is the guest's console."""
    machine = architecture()
    forwards = "".join(f",hostfwd=tcp:127.0.0.1:{port}-{ADDRESS}:{port}" for port in ports)
    return [
        *(program(machine.emulator), *machine.machine),
        *("-smp", str(_cpus()), "-m", str(_BASE_MEMORY_MB + _ROUTER_MEMORY_MB * routers)),
        *("-nodefaults", "-no-reboot", "-display", "none", "-serial", "stdio"),
        *("-kernel", str(kernel.image), "-initrd", _INITRD),
        *("-append", " ".join((f"console={machine.console}", *_BOOT_OPTIONS))),
        *("-virtfs", "local,path=/,mount_tag=host,readonly=on,security_model=none,multidevs=remap"),
        *("-netdev", f"user,id=management,restrict=on,ipv6=off{forwards}"),
        *("-device", "virtio-net-pci,netdev=management,romfile=", "-device", "virtio-rng-pci"),
    ]


def _cpus() -> int:
    """How many processors the guest gets: the idle ones, since they spin while the host pauses one."""
    given = os.environ.get(CPUS_VARIABLE)
    if not given:
        return max(1, min(_idle_cpus(), len(os.sched_getaffinity(0)), _MAX_DEFAULT_CPUS))
    if not given.isdecimal() or int(given) < 1:
        raise LabError(f"{CPUS_VARIABLE} is {given!r}; expected a number of processors, such as 2")
    return int(given)


def _idle_cpus() -> int:
    def idle_s() -> float:
        return float(Path("/proc/uptime").read_text().split()[1])  # summed over the processors

    before_s = idle_s()
    time.sleep(_SAMPLE_S)
    return round((idle_s() - before_s) / _SAMPLE_S)
