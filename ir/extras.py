"""Optional packages."""

from importlib.util import find_spec

from qpipe.ir.errors import CompileError, Location


def require_package(package: str, location: Location, purpose: str) -> None:
    if find_spec(package) is None:
        package = package.replace("_", "-")
        raise CompileError(
            location,
            f"{purpose} needs the package {package}, which is not installed",
            hint=f"pip install {package}",
        )
