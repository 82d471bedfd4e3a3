"""The network in virtual time: the clock, the event loop, inboxes, and messages on their way."""
