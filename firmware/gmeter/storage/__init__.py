"""What is in flash: the meter's state, the blocks of an update, and the firmware slots."""
