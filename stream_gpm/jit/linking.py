"""How helpers are linked into kernels."""

from typing import Any

from llvmlite import binding as llvm
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        codegen, name = self.state.targetctx.codegen(), self.state.func_id.func_qualname
        self.state.library = _KernelLibrary(codegen, name)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class HelperLibrary(JITCodeLibrary):  # type: ignore[misc]
    """It is optimised only as a part of each kernel that uses it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Its helpers are private, so LLVM may drop the many arrays that one gets and does not use."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal
        # Loops are short and have branches, so vectors would only cost time to compile.
        passes, builder = self._codegen._module_pass_manager(opt=2, loop_vectorize=False)
        passes.run(self._final_module, builder)
