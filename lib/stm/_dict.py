"""What a subclass of Dict inherits: methods that go through the ones that it may override."""

import _stm
from _stm import atomic, in_transaction
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_Native: "Any" = _stm.Dict


def _iterate(self: "Any") -> object:
    return iter(self.keys())


def _describe(self: "Any") -> str:
    return "Dict(" + repr(dict(self.items())) + ")"


def _delete(self: "Any", key: object) -> None:
    if in_transaction():
        self.pop(key)
    else:
        _Native.__delitem__(self, key)


def _items(self: "Any") -> object:
    return list(zip(self.keys(), self.values()))


def _init(self: object, mapping: object = None) -> None:
    _Native.__init__(self, mapping)


METHODS = {
    "__init__": _init,
    "__iter__": _iterate,
    "__repr__": _describe,
    "__delitem__": _delete,
    "items": atomic(_items),
}
