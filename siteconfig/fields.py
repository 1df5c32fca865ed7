"""Building blocks of a schema, and the check of a document against one."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar
from unicodedata import normalize
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from evdata.cells.zones import require_zone
from evdata.countries import public_holidays
from evdata.errors import InputError, suggest


class Section(BaseModel):
    """A mapping that refuses unknown keys. A field's docstring is its help text."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for key in given:
            if key not in cls.model_fields:
                is_stray = "password" in given and given[key] is None
                if is_stray or re.match(r"password\W", str(key)):  # it may be a part of one
                    raise ValueError("put a space after 'password:', and the password in quotes.")
                raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
        return {key: value for key, value in given.items() if value is not None}

    def one_of(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) not in (None, [])]
        if len(given) != 1:
            found = f"{' and '.join(given)} are given together. " if given else ""
            raise ValueError(f"{found}Give exactly one of: {', '.join(keys)}.")

    def not_with(self, key: str, *others: str) -> None:
        clashing = [other for other in others if other in self.model_fields_set]
        if key in self.model_fields_set and clashing:
            raise ValueError(f"'{key}' and '{clashing[0]}' do not go together. Remove one.")


class AddressSection(Section):
    """Users may give a URL in its place. The usual message would show that URL's password."""

    address_key: ClassVar[str] = "url"

    @model_validator(mode="before")
    @classmethod
    def _not_a_url(cls, given: Any) -> Any:
        if not isinstance(given, dict | cls):
            raise ValueError(
                f"it should be a section of 'key: value' lines, such as '{cls.address_key}:'."
            )
        return given


def choice(name: str, kind: str, choices: Iterable[str]) -> str:
    if name not in choices:
        raise ValueError(f"there is no {kind} '{name}'. {suggest(name, choices)}")
    return name


def _beside_scenario(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "."), path.expanduser())


def _any_zone(name: str) -> str:
    return str(require_zone(name))


def _region(name: str) -> str:
    if not isinstance(zone := require_zone(name), ZoneInfo):
        raise ValueError(f"'{name}' is an offset. Give a name such as Europe/Oslo or Asia/Bangkok.")
    return str(zone)


def _country(code: str) -> str:
    public_holidays(code, 2024)
    return code


def _as_typed(password: Any) -> Any:
    if type(password) not in (str, int, SecretStr):
        raise ValueError("YAML does not read it as text. Put it in quotes.")
    return str(password) if isinstance(password, int) else password


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


OneOrMany = BeforeValidator(as_list)
File = Annotated[Path, AfterValidator(_beside_scenario)]
Password = Annotated[SecretStr, BeforeValidator(_as_typed)]
Zone = Annotated[str, AfterValidator(_region)]
ZoneOrOffset = Annotated[str, AfterValidator(_any_zone)]
Country = Annotated[str, AfterValidator(_country)]
# Composed as the session reader composes them, so that an accent typed either way still matches.
_Id = Annotated[str, Field(min_length=1), AfterValidator(lambda text: normalize("NFC", text))]
Ids = Annotated[list[_Id], OneOrMany]
Seed = Annotated[int, Field(ge=0, lt=2**32)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
NotNegative = Annotated[float, Field(ge=0, le=1e9)]
Money = Annotated[float, Field(ge=-1e9, le=1e9)]
Share = Annotated[float, Field(ge=0, le=1)]


Schema = TypeVar("Schema", bound=BaseModel)


def validate(schema: type[Schema], document: Any, path: Path) -> Schema:
    """Paths in the document are relative to the file."""
    try:
        return schema.model_validate(document, context={"folder": path.parent})
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error, document)}") from None


def _explain(error: ValidationError, document: Any) -> str:
    first = error.errors()[0]
    # Pydantic's path also names the branches of a union; keep what the user wrote.
    keys: list[str] = []
    node: Any = document
    location: tuple[Any, ...] = first["loc"]
    for key in location:
        if (isinstance(node, dict) and key in node) or (
            isinstance(node, list) and isinstance(key, int) and key < len(node)
        ):
            keys.append(str(key))
            node = node[key]
    where = ".".join(keys)
    if first["type"] == "missing":
        return f"'{'.'.join([*keys, str(location[-1])])}' is missing. Add it."
    if first["type"] == "value_error":
        return f"{where}: " * bool(where) + str(first["ctx"]["error"])
    if first["type"] == "unexpected_keyword_argument":
        return f"{where}: unknown key. See docs/keys.md for the keys."
    if first["type"] in ("model_type", "dict_type", "dataclass_type"):
        return f"{where}: {first['input']!r:.60} should be a section of 'key: value' lines."
    if first["type"] == "float_parsing":
        return f"{where}: {first['input']!r:.60} is not a number. Write it like 0.25, with no unit."
    return f"{where}: {first['input']!r:.60} is not valid. {first['msg']}."
