"""The paper's FPGA machine: its instructions, control core, data path and timing."""
