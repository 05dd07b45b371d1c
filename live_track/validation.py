"""Settings are frozen structs that check themselves, however they were made."""

import math
from collections.abc import Mapping
from difflib import get_close_matches
from functools import cache
from typing import Annotated, Any, TypeGuard, TypeVar, get_args, get_origin

import msgspec

from live_track.errors import InputError

Positive = Annotated[float, msgspec.Meta(gt=0)]
NonNegative = Annotated[float, msgspec.Meta(ge=0)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of settings. msgspec checks only what it decodes; this checks Python callers too."""

    def __post_init__(self) -> None:
        for name, kind in _field_types(type(self)).items():
            value = getattr(self, name)
            if isinstance(value, float) and not math.isfinite(value):
                raise InputError(f"{name} must be a finite number, not {value}.")
            try:
                msgspec.convert(msgspec.to_builtins(value, enc_hook=_from_numpy), kind)
            except (msgspec.ValidationError, TypeError) as error:
                raise InputError(f"{name} cannot be {value!r}: {_cure(error, kind)}.") from None


_Section = TypeVar("_Section", bound=Section)


def from_mapping(values: Mapping[str, Any], section: type[_Section], path: str = "") -> _Section:
    """Build settings from plain data. An unknown key is refused with the nearest valid one."""
    kinds, checked = _field_types(section), {}
    for key, value in values.items():
        if key not in kinds:
            raise InputError(f"Unknown setting '{path}{key}'. {_nearest(key, section, path)}")
        kind = kinds[key]
        if _is_section(kind) and isinstance(value, Mapping):
            checked[key] = from_mapping(value, kind, f"{path}{key}.")
            continue
        inner = get_args(kind)[0] if get_origin(kind) is tuple else None
        if _is_section(inner) and isinstance(value, list | tuple):
            value = [
                from_mapping(table, inner, f"{path}{key}.") if isinstance(table, Mapping) else table
                for table in value
            ]
        try:
            checked[key] = msgspec.convert(value.tolist() if _is_numpy(value) else value, kind)
        except msgspec.ValidationError as error:
            raise InputError(f"{path}{key} cannot be {value!r}: {_cure(error, kind)}.") from None
    try:
        return section(**checked)
    except TypeError as error:
        raise InputError(f"{error} in the settings {path}".rstrip(" .") + ".") from None


@cache
def _field_types(section: type[Section]) -> dict[str, Any]:
    return {field.name: field.type for field in msgspec.structs.fields(section)}


def _is_section(kind: Any) -> TypeGuard[type[Section]]:
    return isinstance(kind, type) and issubclass(kind, Section)


def _is_numpy(value: Any) -> bool:
    return hasattr(value, "tolist")  # importing NumPy here would slow `--help`


def _from_numpy(value: Any) -> Any:
    if not _is_numpy(value):
        raise TypeError(f"unexpected {type(value).__name__}")
    return value.tolist()


def _cure(error: Exception, kind: Any) -> str:
    info = msgspec.inspect.type_info(kind)
    for option in getattr(info, "types", (info,)):
        if isinstance(option, msgspec.inspect.LiteralType):
            return "choose " + ", ".join(map(str, option.values))
    message = str(error).replace("`", "")
    return message[0].lower() + message[1:]


def _keys(section: type[Section], path: str) -> list[str]:
    keys = []
    for name, kind in _field_types(section).items():
        keys += [path + name, *(_keys(kind, f"{path}{name}.") if _is_section(kind) else [])]
    return keys


def _nearest(key: str, section: type[Section], path: str) -> str:
    # Keys of inner tables count too, since a forgotten table header is a common slip.
    by_name = {full.rpartition(".")[2]: full for full in reversed(_keys(section, path))}
    return f"Did you mean '{by_name[get_close_matches(key.lower(), by_name, 1, 0)[0]]}'?"
