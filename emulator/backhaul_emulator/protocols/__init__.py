"""Protocols that run on any network, since they see only the node."""
