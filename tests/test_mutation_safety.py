"""Callbacks that change their model, its class, its ports or their bags cannot crash the interpreter."""

import mutations
import pytest
from toys import finish, start_python


@pytest.mark.parametrize("mutation", mutations.MUTATIONS)
def test_interpreter_survives(mutation):
    # The debug allocator overwrites freed objects, so that using one crashes at once.
    process = start_python("-X", "faulthandler", mutations.__file__, mutation, PYTHONMALLOC="malloc_debug")
    status, cases, errors = finish(process)
    assert status == 0, f"{cases.splitlines()[-1:]}\n{errors}"
