async def station(node, pair):
    node.send(node.neighbours[0], pair)
