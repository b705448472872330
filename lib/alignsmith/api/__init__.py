"""The jobs whole, from input to result, one a module. The package `alignsmith` exports their calls.

A job has an `Options` class that checks its options, a class that does the work in the form that a command needs
(streams and batches), and a call with keywords that returns named results.
"""
