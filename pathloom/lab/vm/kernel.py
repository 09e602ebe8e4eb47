"""The guest's kernel and modules, taken from Debian's package and cached for every workspace."""

import lzma
import os
import platform
import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from pathloom.lab.runtime import LabError, Progress
from pathloom.lab.shell import call, succeeded

PACKAGE_VARIABLE = "PATHLOOM_KERNEL_DEB"

# The guest loads all of these at boot, after what they depend on. A kernel may have some built in.
_MODULES = (
    *("virtio_pci", "virtio_net", "virtio_rng", "9pnet_virtio", "9p", "overlay"),
    *("veth", "mpls_router", "mpls_iptunnel", "sch_netem", "crc32c_generic", "nf_tables", "nft_objref"),
)
_APT_S = 900
_XZ_MAGIC = b"\xfd7zXZ\x00"


@dataclass(frozen=True, slots=True)
class Architecture:
    """The names that depend on the processor. The guest runs the host's programs, so it has the host's."""

    debian: str
    emulator: str
    emulator_package: str
    machine: tuple[str, ...]
    console: str


_ARCHITECTURES = {
    "x86_64": Architecture("amd64", "qemu-system-x86_64", "qemu-system-x86", ("-machine", "pc"), "ttyS0"),
    "aarch64": Architecture(
        "arm64",
        "qemu-system-aarch64",
        "qemu-system-arm",
        ("-machine", "virt", "-cpu", "max,pauth-impdef=on"),
        "ttyAMA0",
    ),
}


@dataclass(frozen=True, slots=True)
class Kernel:
    """A guest kernel's image and modules, in one folder."""

    directory: Path

    @property
    def image(self) -> Path:
        return self.directory / "image"

    @property
    def modules(self) -> Path:
        """A folder of modules whose names sort in the order to load them."""
        return self.directory / "modules"


def architecture() -> Architecture:
    if platform.system() != "Linux" or platform.machine() not in _ARCHITECTURES:
        found = f"{platform.system()} on {platform.machine()}"
        raise LabError(f"the vm lab needs Linux on {' or '.join(_ARCHITECTURES)}, and this is {found}")
    return _ARCHITECTURES[platform.machine()]


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "pathloom"


def cached_kernel() -> Kernel:
    """Where the kernel is kept, whether or not it is there yet."""
    given = os.environ.get(PACKAGE_VARIABLE)
    return Kernel(cache_folder() / f"kernel-1-{Path(given).stem if given else architecture().debian}")


def prepare_kernel(progress: Progress) -> Kernel:
    """The cached kernel. The first call downloads and unpacks it, and installs nothing on the host."""
    kernel = cached_kernel()
    if kernel.image.exists():
        return kernel
    try:
        kernel.directory.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=kernel.directory.parent) as name:
            scratch = Path(name)
            given = os.environ.get(PACKAGE_VARIABLE)
            package = Path(given).absolute() if given else _download(scratch, progress)
            progress("unpacking the guest's kernel")
            unpacking = call(["dpkg-deb", "--extract", str(package), "package"], cwd=scratch, timeout=_APT_S)
            succeeded(unpacking, f"cannot unpack {package}")
            _select(scratch / "package", Kernel(scratch / "kernel"))
            (scratch / "kernel").rename(kernel.directory)
    except OSError as error:
        if not kernel.image.exists():  # or else another lab has filled the cache meanwhile
            raise LabError(f"cannot keep the kernel in {kernel.directory}: {error.strerror}") from error
    return kernel


def kernel_package() -> str | None:
    """The name of Debian's current generic kernel, if apt knows it."""
    try:
        depends = call(
            ["apt-cache", "depends", f"linux-image-{architecture().debian}"], timeout=_APT_S
        ).stdout
    except LabError:
        return None
    found = re.search(r"linux-image-\d\S+", depends)
    return found[0] if found else None


def _download(scratch: Path, progress: Progress) -> Path:
    remedy = f"run `sudo apt-get update`, or set {PACKAGE_VARIABLE} to a Debian linux-image package file"
    package = kernel_package()
    if package is None:
        raise LabError(f"apt knows no Debian kernel; {remedy}")
    progress(f"downloading {package} for the guest (once)")
    download = call(["apt-get", "download", package], cwd=scratch, timeout=_APT_S)
    succeeded(download, f"cannot download {package} ({remedy})")
    return next(scratch.glob("*.deb"))


def _select(package: Path, kernel: Kernel) -> None:
    """Keep the image and the few modules that the guest needs."""
    image = next(package.glob("boot/vmlinuz-*"), None)
    files = {path.name.partition(".")[0].replace("-", "_"): path for path in package.rglob("*.ko*")}
    if image is None or not {"9p", "mpls_router"} <= files.keys():
        raise LabError("the kernel package lacks an image, 9p or MPLS; use Debian's generic one, not cloud")
    kernel.modules.mkdir(parents=True)
    ordered: dict[str, bytes] = {}
    for name in _MODULES:
        _add_module(name, files, ordered)
    for position, (name, code) in enumerate(ordered.items()):
        (kernel.modules / f"{position:02}-{name}.ko").write_bytes(code)
    _copy_image(image, kernel.image)


def _add_module(name: str, files: dict[str, Path], ordered: dict[str, bytes]) -> None:
    if name in ordered or name not in files:
        return
    code = files[name].read_bytes()
    if code.startswith(_XZ_MAGIC):
        code = lzma.decompress(code)
    depends = re.search(rb"\0depends=([\w,-]+)", code)
    for other in depends[1].decode().split(",") if depends else ():
        _add_module(other.replace("-", "_"), files, ordered)
    ordered[name] = code


def _copy_image(source: Path, target: Path) -> None:
    """Decompress an x86 image here: QEMU boots the ELF inside, and an emulated CPU is slow at xz."""
    image = source.read_bytes()
    start = image.find(_XZ_MAGIC)
    if architecture().debian == "amd64" and 0 <= start < 2**16:
        target.write_bytes(lzma.LZMADecompressor().decompress(image[start:]))
    else:
        shutil.copyfile(source, target)
