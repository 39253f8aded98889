"""What a network is and does. Of quasichip, it imports only `support`."""
