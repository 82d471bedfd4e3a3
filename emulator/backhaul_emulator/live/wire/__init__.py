"""From a payload to datagrams on a socket, and back."""
