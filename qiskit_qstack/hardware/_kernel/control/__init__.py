"""The control core: RV32I, the Q instructions and the table of constants."""
