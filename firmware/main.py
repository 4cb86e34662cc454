# ecg-node: `ecg-host flash` knows its own main.py by this first line.
from ecg_node.app import run

run()
