from uncounted.cli import main

main()
