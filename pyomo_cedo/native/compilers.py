"""Numba's compiler, less the work that our kernels do not need.

Numba optimises each helper and makes machine code of it, and then does both again in each caller.
"""

from collections import Counter
from itertools import chain
from typing import Any

from numba.core import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.core.untyped_passes import InlineClosureLikes


def _mark(module: Any, *attributes: str) -> None:
    for function in module.functions:
        for attribute in () if function.is_declaration else attributes:
            function.attributes.add(attribute)


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """These passes serve reference counting, which kernels lack."""
        module.data_layout = self._codegen._data_layout

    def add_ir_module(self, module: Any) -> None:
        # What unpacks the arguments from Python is long, and spends its time in library calls.
        if module.name == "wrapper":
            _mark(module, "noinline", "optnone")
        super().add_ir_module(module)


class _HelperLibrary(_KernelLibrary):
    """Only ever linked into kernels."""

    def _optimize_final_module(self) -> None:
        """The kernel's optimisation covers it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """Stands in for the code generator's, since there is no machine code to point it at."""


class _CompactLibrary(_HelperLibrary):
    def add_ir_module(self, module: Any) -> None:
        _mark(module, "noinline", "optsize")
        super().add_ir_module(module)


class _Lower(Lower):
    """Numba reads a whole tuple from the stack to use one of its arrays, and LLVM must undo that.

    What is set only once, at the start of a function, needs no place on the stack.
    """

    def init(self) -> None:
        super().init()
        assigned = {
            at: [step.target.name for step in block.find_insts(ir.Assign)]
            for at, block in self.blocks.items()
        }
        counts = Counter(chain(*assigned.values()))
        self._settled = {name: None for name in assigned[min(assigned)] if counts[name] == 1}

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._settled:
            self._settled[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._settled[name] if name in self._settled else super().loadvar(name)

    def delvar(self, name: str) -> None:
        """There are no references to count."""


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "pyomo_cedo_lowering"
    lowering_class = _Lower


class KernelCompiler(Compiler):
    library: type = _KernelLibrary
    # Set for good once a compilation has failed
    is_stock = False

    def define_pipelines(self) -> Any:
        if self.is_stock:
            return super().define_pipelines()
        (manager,) = super().define_pipelines()
        manager.passes = [
            (_Lowering if step is NativeLowering else step, text)
            for step, text in manager.passes
            if step is not InlineClosureLikes
        ]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        if not self.is_stock:
            self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)


class HelperCompiler(KernelCompiler):
    library = _HelperLibrary


class CompactCompiler(KernelCompiler):
    library = _CompactLibrary
