"""One module a question: checked tables in, a `Result` out."""
