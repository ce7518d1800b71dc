"""Models from Python files: `FILE.py[:NAME]`, with `--steps` and `--set`. No other input is ever run."""

import contextlib
import functools
import inspect
import math
import os
import re
import sys
import traceback
import types
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from pepfix.errors import InputError, excerpt
from pepfix.formats.text import read_text
from pepfix.methods.numbers import exact_real
from pepfix.models.exact import Ratio
from pepfix.models.model import Model

RUN_NOTICE = "FILE.py[:NAME] names a function that builds a model. That file is run as a program, so use only your own."

Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A parameter of FILE.py: a number such as 3/2, or a list a,b,c."),
]

_SOURCE = re.compile(r"(?si)(.*\.py)(?::([^/\\]*))?")
_MODULE = "pepfix_user_model"
_MAX_BYTES = 10**7
_WORDS = {"true": True, "false": False, "none": None, "inf": math.inf, "-inf": -math.inf}


def is_builder(source: str | None) -> bool:
    return source is not None and _SOURCE.fullmatch(source) is not None


def file_of(source: str | None) -> str | None:
    """The argument without its `:NAME`."""
    return match[1] if source is not None and (match := _SOURCE.fullmatch(source)) else source


def require_file(source: str | None) -> None:
    """A file that is not there has no kind yet, so this comes before any complaint about the options for its kind."""
    if source is None or source == "-" or is_builder(source) or os.path.exists(source):
        return
    stem, colon, name = source.rpartition(":") if ":" in os.path.basename(source) else (source, "", "")
    if os.path.isfile(f"{stem}.py"):
        raise InputError(f"No such file. Did you mean {stem}.py{colon}{name}?", source)
    if not os.path.splitext(stem)[1]:
        raise InputError("No such file. Give its whole name, with the ending such as .py or .csv", source)
    raise InputError("cannot read: no such file", source)


@dataclass(frozen=True)
class Builder:
    """A file's builder with the values of `--set`."""

    path: str
    name: str
    settings: tuple[str, ...]
    function: "functools.partial[Any]"
    """Call it inside `running`, or call the Builder itself."""

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.function)

    @property
    def label(self) -> str:
        """What a report calls it."""
        return f"{self.path}:{self.name}" + f" with {', '.join(self.settings)}" * bool(self.settings)

    def running(self) -> contextlib.AbstractContextManager[None]:
        return _running(self.path)

    def __call__(self, steps: Any = None, **parameters: Any) -> Model:
        known = self.__signature__.parameters
        if steps is not None:
            if "steps" not in known:
                raise InputError(f"{self.name} has no argument `steps`, so --steps cannot go with it", self.path)
            if isinstance(steps, int) and steps < 0:
                raise InputError("the number of steps must not be negative")
            parameters["steps"] = steps
        for name, each in known.items():
            if each.default is each.empty and name not in parameters and not _is_starred(each):
                flag = "--steps N" if name == "steps" else f"--set {name}=VALUE"
                raise InputError(f"{self.name} needs a value of `{name}`; give {flag}", self.path)
        with self.running():
            model = self.function(**parameters)
        if not isinstance(model, Model):
            kind = "nothing" if model is None else f"a {type(model).__name__}"
            raise InputError(f"{self.name} must return a pepfix.Model, but returned {kind}", self.path)
        return model


def load_builder(source: str, settings: Sequence[str] | None = None) -> Builder:
    """Run the file, and take the builder or the model `NAME` from it. `settings` are texts `name=value`."""
    match = _SOURCE.fullmatch(source)
    if match is None:
        raise InputError(f"expected FILE.py or FILE.py:NAME, not {excerpt(source)}")
    path, module = match[1], types.ModuleType(_MODULE)
    text = read_text(path, limit=_MAX_BYTES)
    module.__file__, sys.modules[_MODULE] = path, module
    with _running(path):
        exec(compile(text, path, "exec"), vars(module))
    name = match[2] or _only_name(vars(module), path)
    found = vars(module).get(name)
    if not (callable(found) or isinstance(found, Model)):
        choices = ", ".join(_candidates(vars(module))) or "none"
        raise InputError(f"there is no builder or model {excerpt(name)}; the file has {choices}", path)
    function = (lambda: found) if isinstance(found, Model) else found
    values = _values(settings or (), name, inspect.signature(function), path)
    return Builder(path, name, tuple(settings or ()), functools.partial(function, **values))


@contextlib.contextmanager
def _running(path: str) -> Iterator[None]:
    """Let the file import its neighbours, keep its prints out of the report, and blame its exceptions on a line."""
    folder = os.path.dirname(os.path.abspath(path))
    sys.path.insert(0, folder)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == path]
        if isinstance(error, SyntaxError) and error.filename == path:
            raise InputError(f"SyntaxError: {error.msg}", path, error.lineno) from None
        cause = " ".join(str(error).split())
        if not isinstance(error, InputError):
            cause = f"{type(error).__name__}: {cause[:300]}".rstrip(": ")
        raise InputError(cause, path, lines[-1] if lines else None) from None
    finally:
        with contextlib.suppress(ValueError):
            sys.path.remove(folder)


def _candidates(namespace: dict[str, Any]) -> dict[str, Any]:
    def is_own(item: Any) -> bool:
        return inspect.isfunction(item) and item.__module__ == _MODULE

    return {
        name: item
        for name, item in namespace.items()
        if not name.startswith("_") and (is_own(item) or isinstance(item, Model | functools.partial))
    }


def _only_name(namespace: dict[str, Any], path: str) -> str:
    """The builder named like the file, or the only one with `steps`, or the only model, or the only function."""
    found, stem = _candidates(namespace), os.path.basename(path)[:-3].replace("-", "_")
    tests: list[Callable[[str, Any], bool]] = [
        lambda name, _: name == stem,
        lambda _, item: callable(item) and "steps" in inspect.signature(item).parameters,
        lambda _, item: isinstance(item, Model),
        lambda *_: True,
    ]
    names = next(filter(None, ([name for name, item in found.items() if test(name, item)] for test in tests)), [])
    if not names:
        raise InputError("the file defines no function that builds a model, and no model", path)
    if len(names) > 1:
        raise InputError(f"the file has several builders; add :NAME to it, with one of {', '.join(names)}", path)
    return names[0]


def assignments(texts: Sequence[str] | None, flag: str, form: str) -> dict[str, str]:
    """The names and the texts of a repeated option NAME=TEXT."""
    found = {}
    for assignment in texts or ():
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or name in found:
            raise InputError(f"{flag} takes {form}, once for each name, not {excerpt(assignment)}")
        found[name] = text
    return found


def _is_starred(parameter: inspect.Parameter) -> bool:
    return parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)


def _values(settings: Sequence[str], builder: str, signature: inspect.Signature, path: str) -> dict[str, Any]:
    known = {name: each.default for name, each in signature.parameters.items() if not _is_starred(each)}
    takes_any = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
    values: dict[str, Any] = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not (equals and text and name.isidentifier()):
            raise InputError(f"--set takes NAME=VALUE, as in step=3/2, not {excerpt(setting)}")
        if name == "steps" or name in values:
            raise InputError("give the horizon as --steps N" if name == "steps" else f"--set gives {name} twice")
        if name not in known and not takes_any:
            others = ", ".join(other for other in known if other != "steps") or "none"
            raise InputError(f"{builder} has no parameter {excerpt(name)}; it has {others}", path)
        values[name] = parameter_value(name, text, known.get(name))
    return values


def parameter_value(name: str, text: str, default: Any = None) -> Any:
    """An exact number, a list of them, true, false or none. Text stays text if the parameter's default is text."""
    if isinstance(default, str):
        return text
    bracketed = text[:1] + text[-1:] == "[]" or (text[:1] + text[-1:] == "()" and "," in text)
    if bracketed or "," in text or isinstance(default, list | tuple):
        cells = (text[1:-1] if bracketed else text).strip().removesuffix(",")
        return [_single_value(name, cell.strip()) for cell in cells.split(",")] if cells else []
    return _single_value(name, text)


def _single_value(name: str, text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    value = exact_real(text, f"--set {name}")
    return int(value) if value.denominator == 1 else Ratio(value)
