"""The netns lab inside one guest, for a host without MPLS, Docker or root."""

import os
import subprocess
from collections.abc import Sequence

from pathloom.lab.netns.runtime import NetnsRuntime
from pathloom.lab.requirements import program
from pathloom.lab.routers.shell import last_lines
from pathloom.lab.runtime import LabError, Progress
from pathloom.lab.vm import guest
from pathloom.lab.vm.kernel import architecture, cache_folder, cached_kernel, prepare_kernel

_IMPORTS = "import pathloom.lab.netns.keeper, pathloom.lab.netns.agents as agents, runpy; agents.preload()"


class VmRuntime(NetnsRuntime):
    name = "vm"
    listen = guest.ADDRESS
    timeout_s = 60.0  # for each call to a router

    def environment(self) -> dict[str, str]:
        return super().environment() | {"PYTHONPYCACHEPREFIX": str(cache_folder() / "bytecode")}

    def prepare(self, progress: Progress) -> None:
        prepare_kernel(progress)
        self._compile()

    def launch(self, keeper: Sequence[str], ports: Sequence[int], progress: Progress) -> None:
        progress("booting the guest")
        kernel = cached_kernel()
        guest.write_initrd(self.directory, kernel, program("busybox"), keeper, self.environment())
        emulator = program(architecture().emulator)
        self.process.start(guest.qemu_command(emulator, kernel, len(self.network.nodes), ports), os.environ)

    def _compile(self) -> None:
        """Leave bytecode for all that the guest imports, which would take it a minute to compile."""
        environment = self.environment() | {"PYTHONDONTWRITEBYTECODE": ""}
        done = subprocess.run([self.python, "-c", _IMPORTS], env=environment, capture_output=True, text=True)
        if done.returncode != 0:
            raise LabError(f"the agent cannot be imported: {last_lines(done.stderr, 1)}")
