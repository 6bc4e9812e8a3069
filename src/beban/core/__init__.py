"""Internal: the contract of a method, and what is done for every one."""
