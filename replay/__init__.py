"""Replay the tables, figures and simulation studies of the papers behind skewlearn.

Run ``python -m replay`` from a checkout. Each paper is one module, with a ``TITLE`` and
its ``PARTS``. Published numbers are kept as text, to keep the digits that were printed.
"""
