"""Run the tests, installing what they need first. Arguments go to pytest."""

import subprocess
import sys

from environment import ROOT, prepare

if __name__ == "__main__":
    sys.exit(subprocess.call([prepare("dev"), "-m", "pytest", "-q", "-n", "2", *sys.argv[1:]], cwd=ROOT))
