"""Compiles a helper only as far as LLVM's intermediate code.

numba optimises every function, with all that it calls, and makes machine code of it. A helper never runs by itself, so
that work would be repeated at each level of calls, and thrown away. Here it is left to the kernel that links it in.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class HelperCompiler(Compiler):
    """For numba's `pipeline_class`."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _UnoptimisedLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _UnoptimisedLibrary(JITCodeLibrary):
    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """The execution engine gets only the global variables in which numba keeps each function's environment."""
        self._finalized = True
        self._get_module_for_linking()
        environments = (str(part) for part in self._final_module.global_variables if "NumbaEnv" in part.name)
        self._final_module = llvm.parse_assembly("\n".join(environments))
        super()._finalize_final_module()
