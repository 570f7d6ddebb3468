"""What theory allows: the outer bound of the uplink, and the optimum with deadlines."""
