"""Compiles a class so that its machine code works on the models' own Python objects.

`bytecode` reads a function, `explorer` and the modules that it calls turn that into the typed `form`, and
`llvm_text` writes the form for LLVM. `supervision` decides when. csrc/python/attempts runs the result.
"""
