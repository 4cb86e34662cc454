"""What tools/train_beats.py needs: people, the hearts made of them, their recorders, and the lessons."""
