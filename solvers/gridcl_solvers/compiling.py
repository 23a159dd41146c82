"""numba's compiler, without the work that a kernel inside another does not need.

numba turns every function into machine code, and then does so again within each caller, and within
the caller's caller. An inner kernel is never called from Python, so here it stays LLVM code until
the outermost one is compiled. Should numba rename the methods below, all is merely slower.
"""

import gc
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _InnerLibrary(JITCodeLibrary):
    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # the copy that callers take
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_specific()


class Outer(Compiler):
    """For a kernel that Python calls."""

    library = JITCodeLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # the compiler's many small objects would set it off again and again
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class Inner(Outer):
    """For a kernel that only other kernels call."""

    library = _InnerLibrary
