"""One adapter for each library, in a file named after it, with a function `adapter_for`."""
