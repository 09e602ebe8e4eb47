"""The netns lab inside one guest, for a host without MPLS, Docker or root."""

import os
import re
import time
from collections.abc import Sequence

from pathloom.lab.netns.keeper import READY
from pathloom.lab.netns.runtime import BOOT_S, POLL_S, NetnsRuntime
from pathloom.lab.runtime import LabError, Progress
from pathloom.lab.shell import call, program, succeeded
from pathloom.lab.vm import guest
from pathloom.lab.vm.kernel import cache_folder, cached_kernel, prepare_kernel

_IMPORTS = "import pathloom.lab.netns.keeper, pathloom.lab.netns.agents as agents, runpy; agents.preload()"
_KVM_BOOT_S = {"auto": 6.0, "kvm": 30.0}  # for the kernel alone; with no fallback, a busy host gets longer
_KVM_FAULT = re.compile(r"KVM internal error|KVM: entry failed|kvm run failed")


class VmRuntime(NetnsRuntime):
    """Runs the netns lab's keeper as the only program of a QEMU guest."""

    name = "vm"
    listen = guest.ADDRESS
    timeout_s = 60.0

    def environment(self) -> dict[str, str]:
        return super().environment() | {"PYTHONPYCACHEPREFIX": str(cache_folder() / "bytecode")}

    def prepare(self, progress: Progress) -> None:
        """Fetch the kernel, and compile all that the guest imports, which would take it a minute."""
        guest.accelerator()  # a bad setting is refused before the download
        prepare_kernel(progress)
        environment = self.environment() | {"PYTHONDONTWRITEBYTECODE": ""}
        succeeded(call([self.python, "-c", _IMPORTS], env=environment), "the agent cannot be imported")

    def launch(self, keeper: Sequence[str], ports: Sequence[int], progress: Progress, warn: Progress) -> None:
        """Boot the guest: under KVM if that works, or else under emulation."""
        progress("booting the guest")
        kernel, wanted = cached_kernel(), guest.accelerator()
        guest.write_initrd(self.directory, kernel, program("busybox"), keeper, self.environment())
        command = guest.qemu_command(kernel, len(self.network.nodes), ports)
        if wanted == "kvm" or (wanted == "auto" and guest.kvm_opens()):
            self.process.start([*command, "-accel", "kvm"], os.environ)
            if (fault := self._kvm_fault(_KVM_BOOT_S[wanted])) is None:
                return
            self.process.stop()
            cause, setting = f"KVM cannot run the guest here ({fault})", f"{guest.ACCELERATOR_VARIABLE}=tcg"
            if wanted == "kvm":
                raise LabError(f"{cause}; set {setting} to emulate its processor")
            warn(f"{cause}, so it is emulated, which is slower; {setting} skips this attempt")
        self.process.start([*command, "-accel", "tcg"], os.environ)

    def _kvm_fault(self, patience_s: float) -> str | None:
        """Watch the guest boot, and say how KVM failed, if it does. It may hang without a word."""
        started_s = time.monotonic()
        while True:
            running, console = self.process.running(), self.process.output()
            waited_s = time.monotonic() - started_s
            if fault := _KVM_FAULT.search(console):
                return fault[0]
            if guest.BOOTED in console:
                if READY in console or not running or waited_s > BOOT_S:
                    return None  # whatever else went wrong would do so under emulation too
            elif not running:
                complaints = re.findall(r"^qemu\S*: (?!warning)(.*)", console, re.MULTILINE)
                return str(complaints[-1]).strip() if complaints else "it stopped while booting"
            elif waited_s > patience_s:
                return f"it had not booted after {patience_s:.0f} s"
            time.sleep(POLL_S)
