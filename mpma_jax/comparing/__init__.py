"""The runner, which runs variants on instances under seeds, and makes tables and figures."""
