"""`python -m redplant`"""

import sys
from pathlib import Path

if __name__ == "__main__":
    # Python puts the working folder first, where a user's own `pipelines` would hide ours.
    if Path(sys.path[0]).resolve() == Path.cwd() != Path(__file__).resolve().parent.parent:
        del sys.path[0]
    from redplant.cli import main

    sys.exit(main())
