from flighttest.cli.app import main

main()
