"""`python -m taskseq_core.cli` is the `taskseq` command."""

from taskseq_core.cli.main import main

raise SystemExit(main())
