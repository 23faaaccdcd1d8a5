"""How far an estimate may be off, for independent rows and for groups."""
