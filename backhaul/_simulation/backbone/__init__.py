"""The network that a scenario describes: its graph, stations, peers, links, routes and weights."""
