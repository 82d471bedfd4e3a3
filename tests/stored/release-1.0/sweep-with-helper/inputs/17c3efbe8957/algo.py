import helper


async def station(node):
    node.publish(value=helper.VALUE)
