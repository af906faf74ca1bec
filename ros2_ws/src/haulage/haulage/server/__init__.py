"""The request server and its page."""
