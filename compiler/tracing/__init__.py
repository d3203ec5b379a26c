"""Plain NumPy code, recorded on symbolic numbers and run as machine code.

    symbols, arrays              numbers and arrays that record what is done to them
    kinds, raising               Python's rules for each type of number; where it would raise
    ufuncs, functions, listed    NumPy's functions on those
    standins, math_functions     Python's own, and those of `math`
    calls, syntax                a user's function, from its source if it branches
    statements, expressions      running that source
    forks, conditions            both sides of a branch, and their merged values
    proxies, views               the user's objects as tracing sees them, with nothing patched
    obstacles, verification      which line cannot be recorded; the check of what was
    tape, derivatives            the record as plain data, shared by agents; its slopes
    elementary, trigonometry     exp, sin and the rest, from operations that round alike everywhere
    emit, loops, routine         LLVM IR for tapes, and its binding to NumPy arrays
    procedures                   a tape as a function of one row, for agents' handlers
    maths                        the same portable functions for arrays of floats

No operation is reordered or fused. So an agent gets the same bits alone or among thousands, and
on any processor.
"""
