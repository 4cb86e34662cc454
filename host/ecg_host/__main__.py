import sys

from ecg_host.cli import main

sys.exit(main())
