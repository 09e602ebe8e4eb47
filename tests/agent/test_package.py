import json
import os
import subprocess
import sys

from pathloom.lab.credentials import Credentials


def test_the_agent_installs_and_serves_without_the_solver_stack(cli, tmp_path):
    cli("agent-package", tmp_path / "source")
    programs = tmp_path / "router" / "bin"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", programs.parent], check=True)
    pip = [sys.executable, "-m", "pip", "--python", programs / "python", "--disable-pip-version-check"]
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    subprocess.run([*pip, "install", "--quiet", "--no-compile", tmp_path / "source"], check=True, env=clean)

    installed = {path.name.partition("-")[0].lower() for path in programs.parent.rglob("*.dist-info")}
    assert "pathloom_agent" in installed
    assert not installed & {"pathloom", "numpy", "scipy", "highspy", "gurobipy", "networkx", "pydantic"}
    settings = Credentials.generate(tmp_path / "keys", ["r1"]).agent_settings("r1", 0, 0)
    config = tmp_path / "agent.json"
    config.write_text(json.dumps(settings | {"state_dir": "state", "dataplane": {"kind": "memory"}}))
    with subprocess.Popen([programs / "pathloom-agent", config], stdout=subprocess.PIPE, env=clean) as agent:
        said = agent.stdout.readline()
        agent.terminate()
    assert said == b"ready\n"
    subprocess.run([programs / "python", "-I", "-c", "import pathloom.agent.linux.dataplane"], check=True)


def test_a_folder_in_use_is_left_alone(cli, tmp_path):
    (tmp_path / "pyproject.toml").write_text("mine")
    assert "new or empty folder" in cli("agent-package", tmp_path, code=2).err
    assert (tmp_path / "pyproject.toml").read_text() == "mine"
