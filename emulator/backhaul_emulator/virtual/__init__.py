"""The network in virtual time: the clock, the event loop, nodes, inboxes, and messages on their way."""
