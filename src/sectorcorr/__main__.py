from sectorcorr.cli import main

raise SystemExit(main())
