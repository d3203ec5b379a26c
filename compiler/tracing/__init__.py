"""Plain NumPy code, recorded on symbolic numbers and run as machine code.

    symbols, arrays              numbers and arrays that record what is done to them
    ufuncs, functions            NumPy's functions on those
    mirror                       the user's objects as tracing sees them, with nothing patched
    obstacles                    which line cannot be recorded, and how to write it
    tape, slopes                 the record as plain data, shared by agents; its derivatives
    elementary, circular         exp, sin and the rest, from operations that round alike everywhere
    emit, loops, routine         LLVM IR for tapes, and its binding to NumPy arrays
    maths                        the same portable functions for arrays of floats

No operation is reordered or fused. So an agent gets the same bits alone or among thousands, and
on any processor.
"""
