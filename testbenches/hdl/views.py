"""Views for ../sar_adc.py. From the top folder, run it with both:

mskernel run testbenches/sar_adc.py --view adc.control=testbenches/hdl/views.py:Control \\
    --view adc.comparator=testbenches/hdl/views.py:Comparator
"""

from pathlib import Path

from blocks import verilog, veriloga

Control = verilog.load(Path(__file__).with_name("sar_control.v"))
Comparator = veriloga.load(Path(__file__).with_name("comparator.va"))
