"""Users' agents as rows of numbers, whose handlers run as machine code.

1. `start` and `on_link` run in Python. The agent's attributes then become a row of cells, and
   agents whose attributes have the same form share a *layout*.
2. A handler is traced for a layout when it is first needed, and `on_message` once for each kind of
   message and types of its fields. It is compared with Python then, and now and again later.
3. A call that would raise, or that changes the attributes' form, changes nothing. Python makes it
   in its place, on the agent's own object. So mistakes are told as ever.
4. An agent with a handler that cannot be traced goes on in Python for good.

Which way a call takes depends on that agent's own past, and so not on the placement.

    layouts, rows               attributes as cells, and back; a block's rows and handlers
    inputs, symbolic            the agent, its links and its containers, as traced code sees them
    handlers, results           one handler, traced for one layout; what it leaves behind
    machine, bodies             the kernels that call handlers, and read and write messages
    checks                      a compiled call against the same call in Python
    runner, cars                the block's programs, and what cars add
"""
