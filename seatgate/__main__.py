"""`python -m seatgate` is the `seatgate` command."""

from seatgate_service.app.main import main

if __name__ == "__main__":
    main()
