"""Tool flows: bitstreams, standard cells and SPICE."""
