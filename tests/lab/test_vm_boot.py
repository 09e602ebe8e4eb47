"""The choice between KVM and emulation, with a stand-in for QEMU. tests/lab/vm boots the real one."""

import os

import pytest

from pathloom.lab.netns import runtime as netns
from pathloom.lab.netns.keeper import READY
from pathloom.lab.runtime import LabError
from pathloom.lab.vm import guest, kernel, runtime
from tests.lab.netns.test_runtime import processes_in

BOOTS = f"echo {guest.BOOTED}; echo {READY}; exec sleep 600"
DUMP = "echo 'KVM internal error. Suberror: 1'; echo 'EAX=00000000 EBX=00000000'; exec sleep 600"
FAULTS = {
    "it had not booted after": "exec sleep 600",
    "KVM internal error": DUMP,
    "KVM: entry failed": f"echo {guest.BOOTED}; sleep 0.3; echo 'KVM: entry failed, EAX=0'; exec sleep 600",
    "failed to initialize kvm": "echo 'qemu-system: failed to initialize kvm: Device busy'; exit 1",
    "it stopped while booting": "exit 0",
}


@pytest.fixture
def up(cli, example, tmp_path, monkeypatch):
    """Runs `lab up` as far as a keeper that listens. Gives stderr and the accelerators that were tried."""

    def reached(_):
        raise LabError("the keeper was reached")

    monkeypatch.setattr(netns, "require", lambda name: None)
    monkeypatch.setattr(netns.NetnsRuntime, "_wire", reached)
    monkeypatch.setattr(runtime, "prepare_kernel", lambda progress: None)
    monkeypatch.setattr(runtime, "_IMPORTS", "pass")
    monkeypatch.setattr(guest, "write_initrd", lambda *_: None)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    (tried := tmp_path / "tried").touch()

    def run(under_kvm, setting="", opens=True, code=1):
        qemu = tmp_path / kernel.architecture().emulator
        qemu.write_text(
            f"#!/bin/sh\nfor last; do :; done\necho $last >> '{tried}'\n"
            f"if [ $last = kvm ]; then {under_kvm}; else {BOOTS}; fi\n"
        )
        qemu.chmod(0o755)
        monkeypatch.setenv("PATHLOOM_VM_ACCEL", setting)
        monkeypatch.setattr(guest, "kvm_opens", lambda: opens)
        if under_kvm == "exec sleep 600":
            monkeypatch.setitem(runtime._KVM_BOOT_S, "auto", 1.5)
        said = cli("-C", example, "lab", "up", "--runtime", "vm", code=code).err
        assert "EAX" not in said
        assert processes_in(example) == []
        return said, tried.read_text().split()

    return run


@pytest.mark.parametrize("fault", FAULTS)
def test_a_guest_that_kvm_cannot_run_is_emulated_with_a_note(up, fault):
    said, tried = up(FAULTS[fault])

    assert tried == ["kvm", "tcg"]
    assert f"warning: KVM cannot run the guest here ({fault}" in said
    assert "the keeper was reached" in said


@pytest.mark.parametrize(
    ("setting", "opens", "used"),
    [("", True, "kvm"), ("auto", False, "tcg"), ("tcg", True, "tcg"), ("kvm", True, "kvm")],
)
def test_an_accelerator_that_works_is_the_only_one_tried(up, setting, opens, used):
    said, tried = up(BOOTS, setting, opens)

    assert tried == [used]
    assert "the keeper was reached" in said and "warning" not in said


def test_kvm_that_was_asked_for_is_not_replaced(up):
    said, tried = up(DUMP, "kvm")

    assert tried == ["kvm"]
    assert "error: KVM cannot run the guest here (KVM internal error); set PATHLOOM_VM_ACCEL=tcg" in said


def test_a_fault_inside_the_guest_is_not_blamed_on_kvm(up):
    said, tried = up(f"echo {guest.BOOTED}; echo no module named frr; exit 0")

    assert tried == ["kvm"]
    assert "no module named frr" in said and "KVM" not in said


def test_a_bad_setting_is_bad_input(up):
    said, tried = up(BOOTS, "fast", code=2)

    assert tried == []
    assert "PATHLOOM_VM_ACCEL: expected auto, kvm or tcg, found 'fast'" in said
