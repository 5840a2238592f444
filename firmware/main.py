"""What MicroPython runs at power-up."""

from gmeter import app

loop = app.start()
loop.run()
