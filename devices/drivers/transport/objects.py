"""Somebody else's driver object: finding it, and using a member that the rig file names."""

import ast
import asyncio
import importlib
import inspect
import runpy
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from typing import Annotated, Any

from pydantic import AfterValidator

from hotbed.devices.drivers.base import DriverContext
from hotbed.devices.drivers.transport.trace import trace

#: In a call, stands for the value that is being set.
VALUE = "value"


def is_reference(text: str) -> bool:
    module, _, path = text.rpartition(":")
    return bool(module) and all(name.isidentifier() for name in path.split("."))


def resolve(reference: str, context: DriverContext) -> Any:
    """The object at "FILE.py:name" or "package.module:name". A file is run once for a rig."""
    module, _, path = reference.rpartition(":")
    key = ("user module", module)
    if key not in context.shared:
        context.shared[key] = (
            runpy.run_path(str(context.folder / module))
            if module.endswith(".py")
            else vars(importlib.import_module(module))
        )
    first, *rest = path.split(".")
    if first not in context.shared[key]:
        raise NameError(f"{module} defines no {first!r}")
    return reduce(getattr, rest, context.shared[key][first])


def _parse(member: str) -> ast.expr:
    return ast.parse(member.strip(), mode="eval").body


def _is_value(node: ast.AST) -> bool:
    return isinstance(node, ast.Name) and node.id == VALUE


def _check_chain(node: ast.expr) -> None:
    match node:
        case ast.Name():
            return
        case ast.Attribute(inner):
            pass
        case ast.Subscript(inner, index):
            ast.literal_eval(index)
        case ast.Call(inner, arguments, keywords) if all(each.arg for each in keywords):
            for each in (*arguments, *(keyword.value for keyword in keywords)):
                if not _is_value(each):
                    ast.literal_eval(each)
        case _:
            raise ValueError
    _check_chain(inner)


def _check_member(member: str) -> str:
    try:
        _check_chain(_parse(member))
    except (SyntaxError, ValueError, TypeError, RecursionError):
        raise ValueError(
            f'{member!r} is no property such as "input_A.kelvin", nor call such as "read(1)"'
        ) from None
    return member


def _check_setter(member: str) -> str:
    if not (takes_value(member) if is_call(member) else is_property(member)):
        raise ValueError(f'{member!r} sets nothing; write a property, or "method({VALUE})"')
    return member


def _check_action(member: str) -> str:
    if not is_call(member) or takes_value(member):
        raise ValueError(f'{member!r} is not a call with fixed arguments, such as "start()"')
    return member


def _check_getter(member: str) -> str:
    if takes_value(member):
        raise ValueError(f"{member!r} is read, so it cannot take a {VALUE}")
    return member


def is_call(member: str) -> bool:
    return isinstance(_parse(member), ast.Call)


def is_property(member: str) -> bool:
    return isinstance(_parse(member), ast.Name | ast.Attribute)


def takes_value(member: str) -> bool:
    calls = (node for node in ast.walk(_parse(member)) if isinstance(node, ast.Call))
    return any(_is_value(a) for c in calls for a in (*c.args, *(k.value for k in c.keywords)))


_Member = Annotated[str, AfterValidator(_check_member)]
Getter = Annotated[_Member, AfterValidator(_check_getter)]
Setter = Annotated[_Member, AfterValidator(_check_setter)]
Action = Annotated[_Member, AfterValidator(_check_action)]


class Borrowed:
    """Makes the object on first use, and keeps it in a thread of its own.

    There its calls take turns and may be coroutines, and one that hangs cannot hang the rig.
    """

    def __init__(self, name: str, make: Callable[[], Any]) -> None:
        self.name, self._make = name, make
        self._object: Any = None
        self._turn = asyncio.Lock()
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._serve, name=name, daemon=True).start()

    def use(self, member: str, timeout: float, *value: Any) -> Any:
        """Read or call a member. With a ``value``, a property is set to it."""
        trace(self.name, True, (member, *value))
        work = self._use(_parse(member), value, time.monotonic() + timeout)
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            result = future.result(timeout)
        except Exception as error:
            silent = future.cancel()
            trace(self.name, False, error)
            raise TimeoutError(f"no answer in {timeout:g} s") if silent else error from None
        trace(self.name, False, result)
        return result

    def close(self, member: str | None, timeout: float) -> None:
        if member and self._object is not None:
            with suppress(Exception):
                self.use(member, timeout)
        self._loop.call_soon_threadsafe(self._loop.stop)

    def _serve(self) -> None:
        self._loop.run_forever()
        self._loop.close()

    async def _use(self, node: ast.expr, value: tuple[Any, ...], deadline: float) -> Any:
        async with self._turn:
            if self._object is None:
                self._object = self._make()
            # A move that was given up while it queued must not happen later.
            if time.monotonic() > deadline:
                raise TimeoutError("the object was busy")
            if not value or isinstance(node, ast.Call):
                return await self._follow(node, value)
            owner, name = self._object, getattr(node, "id", "")
            if isinstance(node, ast.Attribute):
                owner, name = await self._follow(node.value, value), node.attr
            # Python would take a misspelt name in silence, and send nothing.
            if inspect.getattr_static(owner, name, node) is node:
                getattr(owner, name)
            return setattr(owner, name, *value)

    async def _follow(self, node: ast.expr, value: tuple[Any, ...]) -> Any:
        def literal(each: ast.expr) -> Any:
            return value[0] if _is_value(each) else ast.literal_eval(each)

        match node:
            case ast.Name(name):
                found = getattr(self._object, name)
            case ast.Attribute(inner, name):
                found = getattr(await self._follow(inner, value), name)
            case ast.Subscript(inner, index):
                found = (await self._follow(inner, value))[literal(index)]
            case ast.Call(inner, arguments, keywords):
                named = {str(each.arg): literal(each.value) for each in keywords}
                found = (await self._follow(inner, value))(*map(literal, arguments), **named)
        return await found if inspect.isawaitable(found) else found
