"""Runs a C compiler without this machine's own headers and libraries, which some Go packages ask for.

A wheel uses none: the CUDA driver is opened at run time, no host name is resolved, and CoreFoundation is for iOS.
"""

import re
import subprocess
import sys

UNWANTED = re.compile(r"-[IL]/(usr/(include|lib|local/cuda)|opt/cuda).*|-lcuda|-lresolv|-framework|CoreFoundation")

sys.exit(subprocess.call([argument for argument in sys.argv[1:] if not UNWANTED.fullmatch(argument)]))
