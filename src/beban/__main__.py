from beban.cli import main

raise SystemExit(main())
