"""Functions that only compiled code calls are optimised, and become machine code, as a part of their caller.

Numba would do both for each function together with all that it calls, and so several times over. This
halves the time to compile, and makes a solve an eighth faster. It rests on Numba's insides, where a
mistake can end the process. So importing it fails for any release but those on which it was tested.
"""

from typing import Any

import numba
from numba.core import codegen, compiler
from numba.core.types.misc import unliteral

NEWEST_TESTED = (0, 68)
_REPLACED = ("_optimize_final_module", "_finalize_final_module", "_get_module_for_linking")

if numba.version_info.short > NEWEST_TESTED or not all(
    hasattr(codegen.JITCodeLibrary, name) for name in _REPLACED
):
    raise ImportError(f"the insides of Numba {numba.__version__} are not known")


class _Unfinished(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # it keeps a copy, with the functions as they are now
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM makes no machine code for these
        super()._finalize_final_module()


class _ForLinking(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def linked(function: Any, **options: Any) -> Any:
    """In place of `numba.njit`. A constant among the arguments gets no version of its own."""
    dispatcher = numba.njit(error_model="numpy", pipeline_class=_ForLinking, **options)(function)
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template(tuple(map(unliteral, given)), named)
    return dispatcher
