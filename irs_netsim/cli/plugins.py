"""A user's own allocator, named on the command line."""

import importlib
import inspect
import sys
from pathlib import Path

from ..errors import InputError, suggest
from ..solvers.allocator import ResourceAllocator


def load_allocator(reference: str) -> ResourceAllocator:
    """Import module:Class, also from the working folder, and build it with no arguments."""
    module_name, _, class_name = reference.partition(":")
    module_name = module_name.removesuffix(".py")
    if not all(part.isidentifier() for part in (*module_name.split("."), class_name)):
        raise InputError(
            f"--allocator {reference}: expected module:Class, with the module in this folder or installed"
        )
    sys.path.insert(0, str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"--allocator {reference}: cannot import {module_name}: {error}") from None
    classes = {
        name: value
        for name, value in vars(module).items()
        if inspect.isclass(value) and issubclass(value, ResourceAllocator) and not inspect.isabstract(value)
    }
    if class_name not in classes:
        raise InputError(
            f"--allocator {reference}: {module_name} has no ResourceAllocator of that name with an allocate "
            f"method; {suggest(class_name, classes)}"
        )
    try:
        inspect.signature(classes[class_name]).bind()
    except TypeError as error:
        raise InputError(f"--allocator {reference}: it must be built with no arguments ({error})") from None
    return classes[class_name]()
