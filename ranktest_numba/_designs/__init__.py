"""What is compared with what. Each design owns its summary, centre, variance and relabellings."""
