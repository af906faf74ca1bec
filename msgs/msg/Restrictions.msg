# All of one issuer's restrictions. One that it leaves out is lifted.

builtin_interfaces/Time stamp
string issuer
Restriction[] restrictions
