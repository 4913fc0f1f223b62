"""Kinds of the hunt that aim at the readers, one module for each kind of input.

The judge is the source's own language, and qpipe's check is off unless the module says otherwise,
so that it cannot hide a misread.
"""
