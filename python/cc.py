"""Runs zig's C compiler for toolchain.py, without this machine's headers and libraries, which some Go packages ask for.

None is used: the CUDA driver is opened at run time, no host name is resolved, and CoreFoundation is for iOS.
"""

import os
import re
import subprocess
import sys

UNWANTED = re.compile(
    r"-[IL](/usr/(include|lib|local/cuda)|/opt/cuda|C:/cuda).*|-lcuda|-lresolv|-framework|CoreFoundation"
)

folders = [f"-I{folder}" for folder in os.environ["NTF_INCLUDE"].split(os.pathsep) if folder]
arguments = [argument for argument in sys.argv[1:] if not UNWANTED.fullmatch(argument)]
sys.exit(subprocess.call([os.environ["NTF_ZIG"], "cc", *folders, *arguments]))
