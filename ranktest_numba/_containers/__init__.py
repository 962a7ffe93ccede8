"""What users pass. Each library's containers are recognised in one module."""
