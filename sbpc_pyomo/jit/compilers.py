"""Compiles with no more of numba's work than kernels need.

numba optimises every function three times, with all that it calls, and makes machine code of it. A helper never runs by
itself, so that work would be repeated at each level of calls, and thrown away. Here a helper is compiled only as far as
LLVM's intermediate code, and the kernel that links it in is optimised once.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_SPEED_LEVEL = 2  # level 3, and the unrolling of loops, take longer and make the kernels no faster


class _Library(JITCodeLibrary):
    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout


class _HelperLibrary(_Library):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """The execution engine gets only the global variables in which numba keeps each function's environment."""
        self._finalized = True
        self._get_module_for_linking()
        environments = (str(part) for part in self._final_module.global_variables if "NumbaEnv" in part.name)
        self._final_module = llvm.parse_assembly("\n".join(environments))
        super()._finalize_final_module()


class _KernelLibrary(_Library):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # it unpacks Python's arguments: long, and run once a call
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(_SPEED_LEVEL)
        tuning.loop_vectorization, tuning.loop_unrolling, tuning.slp_vectorization = True, False, False
        passes = llvm.create_pass_builder(self._codegen._tm, tuning)  # noqa: SLF001 (numba's target machine)
        passes.getModulePassManager().run(self._final_module, passes)


class HelperCompiler(Compiler):
    """For numba's `pipeline_class`."""

    library: type[_Library] = _HelperLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class KernelCompiler(HelperCompiler):
    library = _KernelLibrary
