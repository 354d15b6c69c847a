"""Helpers: functions that are compiled into the kernels that call them.

`numba.njit` would optimise each helper, and make machine code of it, once on its own and again in
every caller on the way up; and all that for each width of integer and each constant it is called
with. Here a helper is translated once, and only kernels are optimised.
"""

from functools import cache
from typing import Any

from numba import config, types
from numba.core import compiler, registry
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from stream_gpm.jit.kernels import Function
from stream_gpm.jit.linking import HelperLibrary


def helper(function: Function) -> Function:
    """Let kernels and other helpers call a function, with positional arguments."""

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: tuple[Any, ...], _: object) -> Any:
            return _translated(function, tuple(map(_widened, arguments))).signature

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        translated = _translated(function, signature.args)
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, signature, arguments)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


@cache
def _translated(function: Any, arguments: tuple[Any, ...]) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = False
    flags.error_model = "numpy"
    flags.boundscheck = bool(config.BOUNDSCHECK)
    typing, target = registry.cpu_target.typing_context, registry.cpu_target.target_context
    library = HelperLibrary(target.codegen(), function.__qualname__)
    return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)


def _widened(argument: Any) -> Any:
    return types.int64 if isinstance(argument, types.Integer) else types.unliteral(argument)
