from humpctl.cli.main import main

main()
