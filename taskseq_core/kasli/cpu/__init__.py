"""The emulated RISC-V CPU, and what it takes to load a kernel onto it and unwind its stack."""
