"""`python -m publishing` is the `xslt2sql` command."""

import sys

from publishing.cli import main

sys.exit(main())
