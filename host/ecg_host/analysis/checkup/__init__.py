"""What is wrong with a signal, or with the node that took it. docs/troubleshooting.md gives the rules.

The limits were chosen on the training split, alone and with recorded muscle and electrode noise.
"""
