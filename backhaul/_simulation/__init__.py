"""From a resolved scenario to one run: graph, links, problem and stations."""
