from capbound.cli import main

main()
