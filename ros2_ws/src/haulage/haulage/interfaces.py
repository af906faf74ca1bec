"""The classes that a plug-in extends."""
