"""The certificate format and its verifier: the only code that a sceptic must read. Standard library only."""
