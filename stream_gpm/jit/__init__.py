"""How hot loops are compiled. All that depends on numba's internals is in this package.

Compiled code never allocates. That frees it from reference counting, which would otherwise cost
more than the work in most of these functions. A kernel that runs out of room says so; its Python
owner grows the arrays and calls it again.
"""

from stream_gpm.jit.arrays import Array, Record, grown, record_type
from stream_gpm.jit.binding import Binding, address_of, bound_kernel, by_value, kernel_address
from stream_gpm.jit.helpers import helper
from stream_gpm.jit.instructions import as_bits, as_float, bit_count, call_at, lowest_bit, prefetch
from stream_gpm.jit.kernels import fixed_kernel, kernel

__all__ = [
    "Array",
    "Binding",
    "Record",
    "address_of",
    "as_bits",
    "as_float",
    "bit_count",
    "bound_kernel",
    "by_value",
    "call_at",
    "fixed_kernel",
    "grown",
    "helper",
    "kernel",
    "kernel_address",
    "lowest_bit",
    "prefetch",
    "record_type",
]
