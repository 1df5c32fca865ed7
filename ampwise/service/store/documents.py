"""Dataclasses as the store's JSON documents. Each field names its key, which never changes."""

from functools import cache
from typing import Any, TypeVar

from pydantic import Field, TypeAdapter

from ampwise.service.store.database import Store

Document = TypeVar("Document")


def key(name: str) -> Any:
    return Field(alias=name)


def load_document(store: Store, name: str, kind: type[Document]) -> Document:
    return store.load(name, _adapter(kind).validate_python)


def as_document(value: object) -> Any:
    return _adapter(type(value)).dump_python(value, mode="json", by_alias=True)


_adapter: Any = cache(TypeAdapter)
