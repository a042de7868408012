"""Jobs about the program itself. Each is one module, because none has an estimate of its own."""
