"""Where each of many variants of a design with a circuit ends, on far fewer runs than each would take alone."""
