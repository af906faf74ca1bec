"""An open autonomous haulage stack for mines. This package holds its logic, and imports no ROS."""

from haulage._compat.importer import install

install()
