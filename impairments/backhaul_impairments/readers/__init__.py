"""What other tools say of a link: netem and tc, ping, latency tables and Mahimahi traces."""
