from vwait.cli import main

main()
