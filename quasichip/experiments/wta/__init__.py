"""The paper's winner-take-all: its network, runners, result and plot."""
