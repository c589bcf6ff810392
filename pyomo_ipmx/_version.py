__version__ = "0.1.0"
# The releases whose options and conventions ipmx follows, and which it gives as its version where it stands in.
IPOPT_RELEASE = (3, 14, 19)
BONMIN_RELEASE = (1, 8, 9)


def release_numbers(version: str = __version__) -> tuple[int, ...]:
    """Major, minor and patch, without any such mark as `rc1` or `.dev0`."""
    numbers = version[: len(version) - len(version.lstrip("0123456789."))].strip(".").split(".")
    return (*map(int, numbers), 0, 0)[:3]
