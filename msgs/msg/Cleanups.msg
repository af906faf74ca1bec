# The calls to clear roads that one issuer knows of.

builtin_interfaces/Time stamp
string issuer
Cleanup[] cleanups
