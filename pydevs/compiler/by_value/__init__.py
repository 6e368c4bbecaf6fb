"""Compiles an annotated class so that its machine code works on copies of its state, as plain words.

That is faster than working on Python's objects, and needs no GIL. It is used only where nobody can tell: a
`Refusal` here just leaves the class to `by_reference`.
"""
