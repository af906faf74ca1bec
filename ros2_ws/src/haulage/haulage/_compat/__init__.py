"""Keeps programs working that were written against an earlier release.

`aliases` is the one table of released names that have moved, and `importer` serves it. The other
modules are thin wrappers with the released signatures. The package's `__init__` installs the
importer, and nothing else imports anything from here.
"""
