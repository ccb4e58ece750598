"""Lets compiled functions pass a large named tuple by reference.

numba passes a tuple as all its members, and each array as seven or more. For `Dynamics` that is over a hundred
arguments at every call, which doubles the time to compile. So each kernel starts with `d = by_reference(d)`, and its
helpers read `d.ts` through the pointer as before. The reference is valid until that kernel returns.
"""

from typing import Any

from numba.core import cgutils, config, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        super().__init__(f"Reference[{target}]")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> tuple[str, tuple]:
        """A short name for symbols. A class has two forms at most: with a member, and with None in its place."""
        nones = sum(isinstance(member, types.NoneType) for member in self.target)
        return f"{self.instance_class.__name__}Reference{nones}", ()


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


def _member_type(reference: Reference, name: str) -> Any:
    """A member that is itself a named tuple with arrays is a reference too."""
    member = reference.target[reference.target.fields.index(name)]
    is_large = isinstance(member, types.BaseNamedTuple) and any(isinstance(part, types.Array) for part in member)
    return Reference(member) if is_large else member


@infer_getattr
class _Members(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return _member_type(reference, name) if name in reference.target.fields else None


@lower_getattr_generic(Reference)
def _read_member(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))
    return place if isinstance(_member_type(reference, name), Reference) else builder.load(place)


@intrinsic
def _by_reference(_: Any, members: Any) -> tuple[Any, Any]:
    if isinstance(members, Reference):  # a kernel that another one calls
        return members(members), lambda context, builder, signature, arguments: arguments[0]
    return Reference(members)(members), lambda context, builder, signature, arguments: cgutils.alloca_once_value(
        builder, arguments[0]
    )


# Where numba is switched off, as for a debugger, Python passes the tuple by reference anyway.
by_reference: Any = (lambda members: members) if config.DISABLE_JIT else _by_reference
