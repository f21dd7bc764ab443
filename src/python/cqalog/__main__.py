"""The `cqalog` command."""

import sys

from . import _core


def main() -> int:
    return _core.main(["cqalog", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
