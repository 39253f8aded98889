"""What a network is and does. Imports nothing else of quasichip."""
