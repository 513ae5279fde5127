"""Lets plain `pickle` carry objects that hold lambdas and closures."""

from __future__ import annotations

import copy
import io
import pickle
from typing import Any


class HoldsFunctions:
    """Its fields are pickled by cloudpickle, which sends a function's code if it has no name."""

    def __getstate__(self) -> dict[str, Any]:
        return _Fields(vars(self))


class _Fields(dict[str, Any]):
    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        class Pickler(cloudpickle.Pickler):
            def reducer_override(self, thing: Any) -> Any:
                # A function may name its own problem, and a new pickler for that would never end.
                if isinstance(thing, _Fields):
                    return dict, (dict(thing),)
                return super().reducer_override(thing)

        packed = io.BytesIO()
        Pickler(packed).dump(self)
        return pickle.loads, (packed.getvalue(),)

    def __deepcopy__(self, memo: dict[int, Any]) -> dict[str, Any]:
        return copy.deepcopy(dict(self), memo)
