"""Transports alone: byte pipes to a node, over BLE or a serial port."""
