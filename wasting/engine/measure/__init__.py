"""What `wasting bench` measures beside time: the hardware, its peak rates, and a kernel's work."""
