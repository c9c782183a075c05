"""`python -m fstshap`."""

import sys

from fstshap.cli.main import main

sys.exit(main())
