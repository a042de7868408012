from wasting.cli import main

raise SystemExit(main())
