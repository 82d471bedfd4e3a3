async def station(node, quiet=False):
    if not quiet:
        node.send(node.neighbours[0], 1)
