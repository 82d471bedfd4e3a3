"""Other traffic in the links' queues. It is far too much for an event a packet, so it is worked out in blocks."""
