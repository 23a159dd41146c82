"""numba's compiler, without the work that a kernel inside another does not need.

numba optimises every function and turns it into machine code, and does both again within each
caller, and within the caller's caller. An inner kernel is never called from Python, so here it
stays LLVM code until the outermost one is compiled. The result is as fast.
"""

import gc
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_ENVIRONMENT = "_ZN08NumbaEnv"  # begins the name of the variable that leads a function to Python


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """As numba does, but it sets up its passes for mere declarations too."""
        if not hasattr(self._codegen, "_pass_builder"):  # with LLVM's older passes it does not
            super()._optimize_functions(module)
            return
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _InnerLibrary(_Library):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        """Left to the outermost kernel."""

    def _finalize_final_module(self) -> None:
        """The machine gets no code, only the variables that numba is about to set."""
        self._finalize_dynamic_globals()
        self._finalized = True
        self._get_module_for_linking()  # makes the copy that callers take
        variables = self._final_module.global_variables
        lines = [str(each) for each in variables if each.name.startswith(_ENVIRONMENT)]
        empty = self._codegen._create_empty_module("environments")
        self._final_module = binding.parse_assembly("\n".join([str(empty), *lines]))
        super()._finalize_final_module()


class Outer(Compiler):
    """For a kernel that Python calls."""

    library = _Library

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
