"""One solver for each way in which exponentials may be seen. `choice.py` picks among them."""
