"""Jobs about the program itself.

None has an estimate of its own, so none has the three steps. Each is one module, except `validate`,
which has a module for each paper. `validate`, `demo` and `bench` check what a user gets, so unlike
other jobs they call jobs whole and read their Results.
"""
