"""Packs the plugin into one executable file: python build.py OUTPUT

cardctl copies and pins a single file, so the modules here and the code generated
from estimator.proto go into a zip application. It runs with the interpreter that
ran this script, which must have the packages of requirements.txt.
"""

import shutil
import subprocess
import sys
import tempfile
import zipapp
from pathlib import Path

HERE = Path(__file__).resolve().parent


def build(output):
    proto = HERE / "estimator.proto"
    if not proto.exists():  # inside cardctl's checkout
        proto = HERE.parents[1] / "framework" / "plugin" / proto.name
    with tempfile.TemporaryDirectory() as stage:
        for module in HERE.glob("*.py"):
            shutil.copy(module, stage)
        protoc = [sys.executable, "-m", "grpc_tools.protoc", f"--proto_path={proto.parent}"]
        if subprocess.call([*protoc, f"--python_out={stage}", f"--grpc_python_out={stage}", proto.name]):
            sys.exit(f"cannot generate the protocol's code; {sys.executable} needs the packages of requirements.txt")
        # A #! line cannot quote a path, but env can.
        interpreter = f"/usr/bin/env -S '{sys.executable}'" if " " in sys.executable else sys.executable
        zipapp.create_archive(stage, output, interpreter=interpreter, main="estimator:main")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    build(sys.argv[1])
