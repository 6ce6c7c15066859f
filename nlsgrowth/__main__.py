"""`python -m nlsgrowth`."""

from nlsgrowth.cli.main import main

if __name__ == "__main__":
    main()
