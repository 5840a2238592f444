"""Models of the radio chips, written from their data sheets and not from the drivers.

"SX pN" is page N of Semtech's SX1276/77/78/79 data sheet, revision 4, "DS pN" of its SX1261/2 data
sheet, revision 2.1, and "CC pN" of TI's CC1101 data sheet, SWRS061I. "Assumed" marks what they do
not say. Where a data sheet only warns that something may go wrong, the model makes it go wrong
every time.

Nothing is imported here, so that a simulation loads only the chip it uses.
"""
