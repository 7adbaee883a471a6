"""`python -m redplant`"""

import sys
from pathlib import Path

from redplant.cli import main

if __name__ == "__main__":
    # Python puts the working folder first, where a user's own `pipelines` would hide ours.
    if Path(sys.path[0]).resolve() == Path.cwd() != Path(__file__).resolve().parent.parent:
        del sys.path[0]
    sys.exit(main())
