"""`python -m stimcli`."""

from stimcli.cli.main import main

if __name__ == "__main__":
    main()
