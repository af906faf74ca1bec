from haulage.cli.main import main

main()
