"""Runs zig's C compiler for toolchain.py, without this machine's headers and libraries, which some Go packages ask for.

None is used: the CUDA driver is opened at run time, no host name is resolved, and CoreFoundation is for iOS.
Nor is debugging information, which would keep the builder's paths in the program. A build runs this hundreds of times.
"""

import os
import sys

FOLDERS = ("/usr/include", "/usr/lib", "/usr/local/cuda", "/opt/cuda")
SEARCHES = tuple(flag + folder for flag in ("-I", "-L") for folder in FOLDERS)
FLAGS = ("-lcuda", "-lresolv", "-framework", "CoreFoundation", "-g")

command = [os.environ["NTF_ZIG"], "cc"]
command += [f"-I{folder}" for folder in os.environ["NTF_INCLUDE"].split(os.pathsep) if folder]
command += [word for word in sys.argv[1:] if not (word in FLAGS or word.startswith(SEARCHES) or "C:/cuda/" in word)]
# Zig takes over a minute to compile MinGW's library, and would do it twice if Go's trial links were not stripped too.
if any(word.endswith("-windows-gnu") for word in command) and not {"-c", "-E"} & set(command):
    command.append("-s")
if sys.platform == "win32":  # where exec does not wait
    import subprocess

    sys.exit(subprocess.call(command))
os.execv(command[0], command)
