"""How our docstrings and signatures are shown in the site."""

import inspect
import textwrap
from typing import Any

import griffe


class Docstrings(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        """The help of the options is filled in when the function is imported."""
        if func.docstring and "{options}" in func.docstring.value:
            func.docstring.value = inspect.getdoc(griffe.dynamic_import(func.path)) or ""
            self.on_instance(obj=func)

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """The bare example that ends a docstring becomes a section."""
        if obj.docstring:
            text, prompt, example = obj.docstring.value.partition("\n>>> ")
            if prompt:
                obj.docstring.value = f"{text}\nExamples:{textwrap.indent(prompt + example, '  ')}"
