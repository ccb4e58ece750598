"""A contract for `lint-imports`: no two modules of the package share a name."""

from collections import Counter

from importlinter import Contract, ContractCheck, output


class UniqueNames(Contract):
    def check(self, graph, verbose):
        names = Counter(module.rpartition(".")[2] for module in graph.find_descendants("sbpc_pyomo"))
        repeated = [name for name, count in names.items() if count > 1]
        return ContractCheck(kept=not repeated, metadata={"repeated": repeated})

    def render_broken_contract(self, check):
        output.print_error(f"Used more than once: {', '.join(check.metadata['repeated'])}")
