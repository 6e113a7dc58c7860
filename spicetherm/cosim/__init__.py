"""A user's circuit as a source of losses.

`circuit` prepares the netlist, and `temperatures` sets each heated element's temperature in it. `dc` or `switching`
runs it in ngspice at those fixed temperatures. `circuit_losses` joins these steps into one function from temperatures
to watts, which `surrogate` interpolates and solves on. `monolithic` instead gives ngspice the whole problem.
"""
