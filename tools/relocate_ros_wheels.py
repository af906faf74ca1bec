"""Point the ROS 2 wheels' CMake files at this environment's Python and NumPy headers.

The wheels name the include folders of the machine that built them, so no message package
compiles against them until those two paths are replaced.
"""

import re
import sys
import sysconfig
from pathlib import Path

import numpy as np

BUILDER = r"/opt/python/[^/;\"]+"
LOCAL_FOLDERS = {
    rf"{BUILDER}/include/python[\d.]+": sysconfig.get_path("include"),
    rf"{BUILDER}/lib/python[\d.]+/site-packages/numpy/_?core/include": np.get_include(),
}

for file in Path(sys.prefix, "share").glob("*/cmake/*Export.cmake"):
    text = file.read_text()
    for pattern, folder in LOCAL_FOLDERS.items():
        text = re.sub(pattern, folder, text)
    file.write_text(text)
