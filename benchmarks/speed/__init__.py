"""Our times against rivals' and against targets."""
