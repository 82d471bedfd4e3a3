"""Files of graphs and of sites, in the forms in which people have them."""
