"""The ledger of requests and loads, in SQLite: on disk for the server, or in memory."""
