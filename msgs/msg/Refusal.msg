# A request that no truck can serve.

string id       # the request's id
string reason   # why, in words
